// The array: a strip with every element at its position, and a cell for each.

import { byId, make, setText, shape } from "./dom.js";

const MIN_CELL_PX = 34;
const HINT = "Point at an element, or press Tab and then the arrow keys, to read about it.";
const list = byId("elements");
let described = [];
let current = 0;
let columns = 1;

function describeAll(status) {
  const receivers = new Map((status.routing ?? []).map((path) => [path.element, path.receiver]));
  const [excluded, also] = [new Set(status.excluded_elements), new Set(status.also_connected)];
  const lostPaths = new Map();
  for (const { element, receiver } of status.excluded_paths) {
    lostPaths.set(element, [...(lostPaths.get(element) ?? []), receiver]);
  }
  return Array.from({ length: status.array.elements }, (_, element) => {
    let [kind, sign, words] = ["idle", "·", "idle"];
    if (status.elements === null) [kind, sign, words] = ["unknown", "?", "connection unknown"];
    if (also.has(element)) [kind, sign, words] = ["also", "+", "not selected, but still connected"];
    if (receivers.has(element)) {
      const receiver = receivers.get(element);
      [kind, sign, words] = ["selected", `R${receiver}`, `selected, feeds receiver ${receiver}`];
    }
    // An excluded element can still be connected, and the page must not hide either fact.
    if (excluded.has(element)) {
      [sign, words] = kind === "idle" ? ["✕", "excluded"] : [`✕${sign}`, `excluded; ${words}`];
      kind = "excluded";
    } else if (lostPaths.has(element)) {
      sign = kind === "idle" ? "!" : `${sign}!`;
      words += `; excluded from receiver ${lostPaths.get(element).join(", ")}`;
    }
    return { kind, sign, label: `Element ${element}: ${words}` };
  });
}

function makeCell(_, element) {
  const cell = make("div", "", make("small", "", String(element)), make("b"));
  cell.setAttribute("role", "option");
  cell.dataset.element = element;
  return cell;
}

function markCurrent() {
  [...list.children].forEach((cell, element) => {
    cell.tabIndex = element === current ? 0 : -1;
    cell.setAttribute("aria-selected", element === current);
  });
  setText("readout", list.contains(document.activeElement) ? described[current].label : HINT);
}

function drawAperture(positions) {
  const svg = byId("aperture");
  const { width, height } = svg.getBoundingClientRect();
  const places = positions ?? described.map((_, element) => element);
  const span = places.at(-1) - places[0] || 1;
  const pitch = width / places.length;
  const bar = Math.min(12, Math.max(1.2, 0.6 * pitch));
  const heights = { selected: height, also: height / 2, excluded: height / 2 };
  svg.replaceChildren(
    ...described.map(({ kind }, element) => {
      const tall = heights[kind] ?? height / 5;
      const x = (pitch - bar) / 2 + ((places[element] - places[0]) / span) * (width - pitch);
      return shape("rect", { class: kind, x, y: height - tall, width: bar, height: tall });
    }),
  );
}

export function drawElements(status) {
  described = describeAll(status);
  // Cells are kept from one status to the next, and the keyboard's focus with them.
  if (list.children.length !== described.length) {
    list.replaceChildren(...described.map(makeCell));
    current = 0;
  }
  // Rows of a power of two make an element's number easy to find.
  const fitting = Math.max(1, list.clientWidth / MIN_CELL_PX);
  columns = described.length <= fitting ? described.length : 2 ** Math.floor(Math.log2(fitting));
  list.style.setProperty("--columns", columns);
  list.classList.toggle("dense", described.length > 4 * columns);
  described.forEach(({ kind, sign, label }, element) => {
    const cell = list.children[element];
    if (cell.title === label) return;
    cell.className = kind;
    cell.title = label;
    cell.setAttribute("aria-label", label);
    cell.lastChild.textContent = sign;
  });
  markCurrent();
  drawAperture(status.array.positions);
}

list.addEventListener("focusin", (event) => {
  current = Number(event.target.dataset.element);
  byId("element").value = current;
  markCurrent();
});

list.addEventListener("keydown", (event) => {
  const targets = {
    ArrowLeft: current - 1,
    ArrowRight: current + 1,
    ArrowUp: current - columns,
    ArrowDown: current + columns,
    Home: 0,
    End: described.length - 1,
  };
  if (!(event.key in targets) || event.altKey) return;
  event.preventDefault();
  list.children[targets[event.key]]?.focus();
});
