// A level in dB against the angle, drawn at the size that the page gives it.

import { shape } from "./dom.js";

const MARGIN = { left: 50, right: 16, top: 14, bottom: 22 };

// curve: {angles_deg, power_db}, or null for empty axes. level: {db, label}. marks: angles.
export function drawChart(svg, curve, { label, level, marks = [] }) {
  const { width, height } = svg.getBoundingClientRect();
  const lowest = curve ? Math.min(...curve.power_db) : -30;
  const floor = curve?.method === "music" ? Math.max(-60, Math.min(-30, lowest)) : -30;
  const [left, right] = [MARGIN.left, width - MARGIN.right];
  const [top, bottom] = [MARGIN.top, height - MARGIN.bottom];
  const x = (angle) => left + ((angle + 90) / 180) * (right - left);
  const y = (db) => top + (Math.max(db, floor) / floor) * (bottom - top);
  const line = (kind, x1, y1, x2, y2) => shape("line", { class: kind, x1, y1, x2, y2 });
  const text = (x, y, anchor, words) => shape("text", { x, y, "text-anchor": anchor }, words);

  const nodes = [];
  for (let angle = -90; angle <= 90; angle += 30) {
    nodes.push(line("grid", x(angle), top, x(angle), bottom));
    nodes.push(text(x(angle), height - 5, "middle", `${angle}°`));
  }
  for (let db = 0; db >= floor; db -= 10) {
    nodes.push(line("grid", left, y(db), right, y(db)));
    nodes.push(text(left - 6, y(db) + 4, "end", `${db} dB`));
  }
  if (curve) {
    const points = curve.angles_deg
      .map((angle, i) => `${x(angle).toFixed(1)},${y(curve.power_db[i]).toFixed(1)}`)
      .join(" ");
    const area = `${left},${bottom} ${points} ${right},${bottom}`;
    nodes.push(shape("polygon", { class: "area", points: area }));
    nodes.push(shape("polyline", { class: "curve", points }));
  }
  if (level) {
    nodes.push(line("mark", left, y(level.db), right, y(level.db)));
    nodes.push(text(right - 4, y(level.db) - 4, "end", level.label));
  }
  for (const angle of marks) {
    nodes.push(line("mark", x(angle), top, x(angle), bottom));
    nodes.push(shape("path", { class: "pointer", d: `M${x(angle)},${top} l-5,-10 h10 z` }));
  }
  svg.setAttribute("aria-label", label);
  svg.replaceChildren(...nodes);
}
