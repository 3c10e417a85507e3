// Describes elements as plain values, and brings the document in line with them.
// A string only ever becomes a text node or an attribute's value, so no name can become markup.

const SVG = "http://www.w3.org/2000/svg";
const LIVE_PROPERTIES = ["value", "checked"];
const described = new WeakMap();

/** `selector` is a tag with any classes, such as "button.primary". Children that are null or false drop out. */
export function h(selector, props, ...children) {
  return { selector, props: props ?? {}, children };
}

/** Elements are kept where they can be, so that focus, scrolling and a click in progress survive. */
export function render(parent, children) {
  const focused = document.activeElement;
  patchChildren(parent, [children]);
  if (focused !== document.activeElement && document.activeElement === document.body) focused?.focus();
}

function patchChildren(parent, children) {
  const unused = new Map([...parent.childNodes].map((node) => [described.get(node)?.key, node]));
  const seen = new Map();
  const wanted = [];
  for (const child of children.flat(Infinity)) {
    if (child === null || child === undefined || child === false) continue;
    const name = child.selector ? `${child.selector} ${child.props.key ?? ""}` : "text";
    seen.set(name, (seen.get(name) ?? 0) + 1);
    const key = `${seen.get(name)} ${name}`;
    wanted.push([unused.get(key) ?? create(parent, child), key, child]);
    unused.delete(key);
  }
  for (const node of unused.values()) node.remove();
  let next = parent.firstChild;
  for (const [node, key, child] of wanted) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
    patch(node, key, child);
  }
}

function create(parent, child) {
  if (!child.selector) return document.createTextNode("");
  const [tag] = child.selector.split(".");
  const isSvg = tag === "svg" || parent.namespaceURI === SVG;
  return isSvg ? document.createElementNS(SVG, tag) : document.createElement(tag);
}

function patch(node, key, child) {
  const before = described.get(node);
  if (before?.child === child) return;
  described.set(node, { key, child });
  if (!child.selector) {
    node.data = child;
    return;
  }
  const { selector, props } = child;
  const old = before?.child.props ?? {};
  if (!before || props.class !== old.class) {
    const classes = [...selector.split(".").slice(1), ...(props.class ? [props.class] : [])];
    if (before || classes.length) node.setAttribute("class", classes.join(" "));
  }
  for (const name in { ...old, ...props }) {
    if (props[name] !== old[name]) setProp(node, name, props[name]);
  }
  patchChildren(node, child.children);
  for (const name of LIVE_PROPERTIES) {
    // After the children, since a select can only take the value of an option that it has.
    if (name in props && props[name] !== old[name] && node[name] !== props[name]) node[name] = props[name];
  }
  if (!before) props.created?.(node);
}

function setProp(node, name, value) {
  if (name === "key" || name === "class" || name === "created" || LIVE_PROPERTIES.includes(name)) return;
  if (name.startsWith("on")) node[name] = value;
  else if (name === "style")
    for (const entry of Object.entries(value ?? {})) node.style.setProperty(...entry);
  else if (value === undefined || value === null) node.removeAttribute(name);
  else if (typeof value === "boolean" && !name.startsWith("aria-")) node.toggleAttribute(name, value);
  else node.setAttribute(name, value);
}

/** The names in `flags` whose values are true, as a class attribute. */
export function classes(flags) {
  return Object.keys(flags)
    .filter((name) => flags[name])
    .join(" ");
}

/** As `created`, for what takes another's place in a panel that may have been scrolled. */
export function scrollToTop(node) {
  node.parentElement.scrollTop = 0;
}

/** Pixels to one rem, which grows with the window. */
export function remPx() {
  return parseFloat(getComputedStyle(document.documentElement).fontSize);
}
