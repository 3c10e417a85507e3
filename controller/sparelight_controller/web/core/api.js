// Calls to the controller's public API. Paths are relative, so that the page works behind a proxy's prefix.

const COLLECTIONS = { span: "spans", node: "nodes", srlg: "srlgs", equipment: "equipment" };
const TOKEN_KEY = "sparelight-token";

export const KINDS = Object.keys(COLLECTIONS);

/** The controller answered, and said no. */
export class Problem extends Error {
  constructor(status, body) {
    super(body.detail ?? `the controller answered ${status}`);
    this.status = status;
    this.body = body;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;
export const setToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);

export const collectionPath = (kind) => `/v1/${COLLECTIONS[kind]}`;
export const elementPath = ({ kind, id }) => `${collectionPath(kind)}/${encodeURIComponent(id)}`;
export const connectionPath = (id) => `/v1/connections/${encodeURIComponent(id)}`;

export async function send(method, path, body, signal) {
  const headers = {};
  if (hasToken()) headers.Authorization = `Bearer ${sessionStorage.getItem(TOKEN_KEY)}`;
  if (body) headers["Content-Type"] = "application/json";
  const options = { method, headers, signal, body: body ? JSON.stringify(body) : null, cache: "no-store" };
  const response = await fetch(`.${path}`, options);
  if (!response.ok) throw new Problem(response.status, await response.json().catch(() => ({})));
  return response;
}

export async function call(method, path, body, signal) {
  const response = await send(method, path, body, signal);
  return response.status === 204 ? null : response.json();
}

export const get = (path, signal) => call("GET", path, null, signal);

/** Every item of a list, from after `cursor`. */
export async function getAll(path, signal, cursor = "") {
  const items = [];
  while (cursor !== null) {
    const page = await get(`${path}?cursor=${cursor}`, signal);
    items.push(...page.items);
    cursor = page.next;
  }
  return items;
}

/** Opens the event stream, and gives its events in batches. `EventSource` could not send the token. */
export async function openEvents(signal) {
  const response = await send("GET", "/v1/events", null, signal);
  return batches(response.body.pipeThrough(new TextDecoderStream()).getReader());
}

async function* batches(reader) {
  let rest = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (rest + chunk.value).split("\n");
    rest = lines.pop();
    yield lines.filter((line) => line.startsWith("data:")).map((line) => JSON.parse(line.slice(5)));
  }
}
