// The spread as a tree on a time axis. A node stands at its arrival, and a branch continues on
// its parent's row where their labels leave room.

import { gridLines, resize } from "./charts.js";
import { count, svg } from "./dom.js";

const ROW = 18;
const LONGEST_LABEL = 18;
const ruler = document.createElement("canvas").getContext("2d");

export function drawTree(element, picture, clock, axis, width, choose) {
  const nodes = linked(picture);
  for (const node of nodes) {
    const letters = [...node.node];
    const long = letters.length > LONGEST_LABEL;
    node.label = long ? `${letters.slice(0, LONGEST_LABEL - 1).join("")}…` : node.node;
    node.more = node.undrawn ? ` +${count(node.undrawn)}` : "";
    ruler.font = `${node.marks.size ? 600 : 400} 11px system-ui, sans-serif`;
    node.width = ruler.measureText(node.label + node.more).width + 14;
    node.x = node.arrival === null ? axis.left : axis.x(clock.parse(node.arrival));
  }
  const height = (place(nodes.filter((node) => !node.up)) + 0.5) * ROW;
  const links = nodes.filter((node) => node.up).sort((a, b) => a.marks.size - b.marks.size);
  resize(element, width, height);
  element.replaceChildren(
    ...gridLines(axis, 0, height),
    ...links.map((node) =>
      svg("path", {
        class: classes("edge", node),
        d: `M${node.up.x} ${node.up.y}V${node.y}H${node.x}`,
      }),
    ),
    ...nodes.map((node) => mark(node, clock, choose, node.id === picture.chosen?.id)),
  );
}

function linked({ tree, chosen }) {
  const byId = new Map(tree.map((node) => [node.id, { ...node, children: [], marks: new Set() }]));
  for (const node of byId.values()) {
    node.up = byId.get(node.parent);
    node.up?.children.push(node);
  }
  for (const end of byId.values()) {
    for (let node = end; node && end.tripped; node = node.up) node.marks.add("tripped");
  }
  for (let node = byId.get(chosen?.id); node; node = node.up) node.marks.add("chosen");
  return [...byId.values()];
}

// Gives each node its `y`, and returns the number of rows. The way to a tripwire comes first.
function place(roots) {
  const urgent = (node) => node.marks.has("tripped");
  const order = (nodes) => [...nodes].sort((a, b) => urgent(b) - urgent(a) || b.x - a.x);
  let rows = 0;
  const stack = order(roots).reverse();
  while (stack.length) {
    const node = stack.pop();
    node.y ??= (rows++ + 0.75) * ROW;
    const children = order(node.children);
    if (children[0]?.x > node.x + node.width + 8) children[0].y = node.y;
    stack.push(...children.reverse());
  }
  return rows;
}

const classes = (base, node) => [base, ...node.marks].join(" ");

function mark(node, clock, choose, selected) {
  const when = node.arrival === null ? "a source" : `reached at ${clock.show(node.arrival)}`;
  return svg(
    "g",
    {
      class: `${classes("node", node)}${node.tripped ? " wire" : ""}${selected ? " selected" : ""}`,
      transform: `translate(${node.x} ${node.y})`,
      role: "button",
      tabindex: 0,
      "data-key": node.node,
      // A live tree may be redrawn between press and release, and then there is no click.
      pointerdown: () => choose(node.node),
      keydown: (event) => event.key === "Enter" && choose(node.node),
    },
    svg("title", {}, `${node.node}, ${when}`),
    svg("rect", { x: 5, y: -8, width: node.width - 6, height: 16, rx: 4 }),
    svg("circle", { r: node.tripped ? 5 : 3.5 }),
    svg("text", { x: 8, y: 4 }, node.label, svg("tspan", {}, node.more)),
  );
}
