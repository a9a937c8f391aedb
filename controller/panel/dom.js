// Everything reaches the page as text nodes, so no name can become markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

export function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// These two leave alone what has not changed, which keeps selected text and quiets screen readers.
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export function setChildren(id, nodes) {
  const old = byId(id).children;
  const same = old.length === nodes.length && nodes.every((node, i) => node.isEqualNode(old[i]));
  if (!same) byId(id).replaceChildren(...nodes);
}

export function clock(timeS) {
  const time = new Date(timeS * 1000);
  const today = time.toDateString() === new Date().toDateString();
  const day = today ? {} : { month: "short", day: "numeric" };
  const parts = { hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" };
  return time.toLocaleString(undefined, { ...day, ...parts });
}
