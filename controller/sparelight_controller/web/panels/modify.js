// The form for changing a connection while it runs. Only what was changed in it is sent.

import { describeError } from "../core/actions.js";
import { call, connectionPath } from "../core/api.js";
import { h, scrollToTop } from "../core/dom.js";
import { changedFields, draftOf } from "../core/draft.js";
import { stateBadge } from "../core/icons.js";
import { state, update } from "../core/state.js";
import { checkbox, requestFields } from "./fields.js";

const NO_NAMED_ROUTES = { working_spans: null, backup_spans: null, rings: null };

export function beginModifying(connection) {
  const { id, since_s: sinceS } = connection;
  update({ modifying: { id, sinceS, draft: draftOf(connection), freesRoutes: false, refusal: null } });
}

/** Not so for another connection that has since taken its name. */
export const isBeingModified = ({ id, since_s: sinceS }) =>
  state.modifying?.id === id && state.modifying.sinceS === sinceS;

export function modifyForm() {
  const form = state.modifying;
  const fields = { ...changedFields(form.draft), ...(form.freesRoutes && NO_NAMED_ROUTES) };
  const close = () => state.modifying === form && update({ modifying: null });

  async function onsubmit(event) {
    event.preventDefault();
    if (form.isSending) return;
    form.isSending = true;
    try {
      await call("PATCH", connectionPath(form.id), fields);
      close();
    } catch (error) {
      form.refusal = error;
    }
    form.isSending = false;
    update();
  }

  const title = "Forget any working or backup route that its request names, so that the policy may move it";
  return h(
    "form.request",
    {
      key: form.id,
      "aria-label": `Modify ${form.id}`,
      created: scrollToTop,
      onsubmit,
      oninput: () => (form.refusal = null),
    },
    h("h2.wide", null, `Modify ${form.id}`),
    requestFields(form.draft, h("div.beside", { title }, checkbox(form, "freesRoutes", "Unpin its routes"))),
    h(
      "div.submit",
      null,
      form.refusal && h("div.offer", { role: "alert" }, refusal(form.refusal)),
      h("button.primary", { disabled: Object.keys(fields).length === 0 }, "Apply"),
      h("button", { type: "button", onclick: close }, "Cancel"),
    ),
  );
}

function refusal(error) {
  const reason = error.body?.reason;
  return [stateBadge("down", reason ? `Refused: ${reason}` : "Failed"), h("p", null, describeError(error))];
}
