// The forms of a panel that was started with --control.

import { byId, setText } from "./dom.js";

export const OUR_HEADER = { "X-Arrayctl-Panel": "1" };

const number = (id) => (byId(id).value === "" ? null : byId(id).valueAsNumber);
const PARAMS = {
  select: () => ({ m: number("m"), max_sidelobe_db: number("cap") }),
  exclusion: () => ({ element: number("element") }),
  park: () => ({}),
};
let shownRequest;
let latestControl;

async function send(control) {
  latestControl = control;
  // A slow answer to an earlier control must not pass for the outcome of a later one.
  const say = (text, failed) => {
    if (control !== latestControl) return;
    setText("outcome", text);
    byId("outcome").className = failed ? "bad" : "";
  };
  say(`Waiting for ${control.method}…`, false);
  try {
    const headers = { ...OUR_HEADER, "Content-Type": "application/json" };
    const answer = await fetch("control", { method: "POST", headers, body: JSON.stringify(control) });
    const { message } = await answer.json();
    say(answer.ok ? `✓ ${message}` : `✕ ${message}`, !answer.ok);
  } catch {
    say(`✕ The panel did not answer, so the outcome of ${control.method} is unknown.`, true);
  }
}

for (const [id, params] of Object.entries(PARAMS)) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    send({ method: event.submitter.value, ...params() });
  });
}

export function fillControls({ array, wanted }) {
  byId("m").max = Math.min(array.receivers, array.elements);
  byId("element").max = array.elements - 1;
  // The fields follow the daemon's request when it changes, but never while someone is typing.
  const request = JSON.stringify(wanted.request);
  if (request === shownRequest || byId("select").contains(document.activeElement)) return;
  shownRequest = request;
  byId("m").value = wanted.request?.m ?? (wanted.elements.length || byId("m").max);
  byId("cap").value = wanted.request?.max_sidelobe_db ?? "";
}
