// Asks the panel's server what has changed, and redraws that.

import { drawChart } from "./chart.js";
import { OUR_HEADER, fillControls } from "./controls.js";
import { byId, clock, make, setChildren, setText } from "./dom.js";
import { drawElements } from "./elements.js";
import { drawEvents, drawSummary } from "./summary.js";

const POLL_MS = 200;
const SILENCE_S = 2;
const STATES = {
  ready: ["✓ Ready", "good"],
  starting: ["… Starting", ""],
  switching: ["… Switching", ""],
  drifted: ["! Switches moved", "bad"],
  unknown: ["? State unknown", "bad"],
};
const METHODS = { ml: "ML", music: "MUSIC", bartlett: "Bartlett" };
const FRESH_BY = {
  simulation: "simulated",
  time_tags: "live, by time tags",
  discard_time: "live, by discard time",
};

const view = {};
let cursor = "";
let heardS = null;

function drawBeam({ beam, status }) {
  const db = status.figures?.peak_sidelobe_db;
  const level = beam && db != null ? { db, label: "peak sidelobe" } : null;
  drawChart(byId("beam"), beam, { level, label: beam ? "Beam pattern" : "No beam pattern" });
}

function drawSensing({ sensing, status }) {
  // An estimate belongs to the routing that it was made with, and goes when that does.
  const valid = JSON.stringify(sensing.routing) === JSON.stringify(status.routing);
  const found = valid ? sensing : { angles_deg: [], warnings: [], spectrum: null };
  const angles = found.angles_deg.map((angle, i) => {
    const bound = found.bound_deg[i];
    const places = Math.min(4, Math.max(1, 1 - Math.floor(Math.log10(bound || 1))));
    return `${angle.toFixed(places)}°${bound ? ` ± ${bound.toFixed(places)}` : ""}`;
  });
  setText("angles", valid ? angles.map((angle) => `▼ ${angle}`).join("  ") || "no source" : "");
  const how = () =>
    [
      clock(found.time_s),
      `${METHODS[found.spectrum.method]} spectrum`,
      `${METHODS[found.method]} angles ± bound`,
      FRESH_BY[found.fresh_by],
      found.calibrated ? "calibrated" : "uncalibrated",
    ].join(" · ");
  setText("sensing-note", valid ? how() : (sensing.note ?? "Waiting for samples."));
  setChildren("sensing-warnings", found.warnings.map((warning) => make("li", "", warning)));
  const label = valid ? `Spectrum, with sources at: ${angles.join(", ")}` : "No spectrum";
  drawChart(byId("spectrum"), found.spectrum, { marks: found.angles_deg, label });
}

function draw(changed) {
  const { panel, status } = view;
  const lease = status?.leased_by ? `leased by ${status.leased_by}` : null;
  const mode = panel.control ? "controls on" : "read-only";
  setText("where", [panel.endpoint, mode, lease].filter(Boolean).join("  ·  "));
  byId("controls").hidden = !panel.control;
  byId("main").hidden = !status;
  if (!status) return;
  if (changed.status) {
    drawSummary(status);
    drawElements(status);
    fillControls(status);
  }
  if (changed.status || changed.beam) drawBeam(view);
  if (changed.status || changed.sensing) drawSensing(view);
  if (changed.status || changed.events) drawEvents(view.events);
}

function showState(words, kind) {
  setText("state", words);
  byId("state").className = kind;
  document.title = `${words} · arrayctl`;
}

// trouble: [state, headline, cause], or null while the daemon answers.
function showLink(trouble) {
  byId("gone").hidden = !trouble;
  byId("main").classList.toggle("stale", Boolean(trouble));
  byId("controls").disabled = Boolean(trouble);
  if (!trouble) {
    if (view.status) showState(...(STATES[view.status.state] ?? [view.status.state, ""]));
    return;
  }
  const [state, headline, cause] = trouble;
  const age = view.status ? `What is below dates from ${clock(heardS)} and may no longer be true.` : "";
  showState(state, "bad");
  setText("gone-title", headline);
  setText("gone-detail", `${age} This page comes back by itself. ${cause ? `(${cause})` : ""}`);
}

async function ask() {
  const options = { headers: OUR_HEADER, signal: AbortSignal.timeout(1000 * SILENCE_S) };
  const answer = await fetch(`state?since=${cursor}`, options);
  if (!answer.ok) throw new Error(answer.statusText);
  return answer.json();
}

async function poll() {
  try {
    const news = await ask();
    cursor = news.cursor;
    heardS = Date.now() / 1000 - news.silent_s;
    Object.assign(view, news.parts);
    draw(news.parts);
    const gone = view.lost || news.silent_s > SILENCE_S;
    showLink(gone ? ["✕ No daemon", "The daemon is not answering.", view.lost] : null);
  } catch (error) {
    // Also reached if drawing fails: a page that is out of date must never look live.
    cursor = "";
    showLink(["✕ No panel", "The arrayctl panel command is not answering.", error.message]);
  }
  setTimeout(poll, POLL_MS);
}

addEventListener("resize", () => view.panel && draw(view));
poll();
