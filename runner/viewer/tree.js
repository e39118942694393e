// The buddy's tree of splits, with a row for each size and a column for each leaf.
const LEAF_WIDTH = 46, NARROWEST_LEAF = 36, LEAF_HEIGHT = 16;

// A node stands for chunks[from, to). Unless that is one chunk, it is split.
function treeNode(chunks, offset, size) {
  const from = search(chunks, chunk => chunk.offset >= offset), to = search(chunks, chunk => chunk.offset >= offset + size);
  return {offset, size, from, to, isSplit: to - from > 1, halves: null};
}

// Opens the way to `focus`, and then the largest nodes, for as long as the leaves have room.
function growTree(chunks, roots, focus, room) {
  const holdsFocus = node => node.offset <= focus && focus < node.offset + node.size;
  const leaves = [...roots];
  for (;;) {
    const closed = leaves.filter(node => node.isSplit);
    const next = closed.find(holdsFocus) ?? (leaves.length < room && closed.sort((one, other) => other.size - one.size)[0]);
    if (!next) return leaves;
    next.halves = [0, next.size / 2].map(shift => treeNode(chunks, next.offset + shift, next.size / 2));
    leaves.splice(leaves.indexOf(next), 1, ...next.halves);
  }
}

// The region starts as descending powers of two. Of a long run of halvings whose upper halves the
// trace never uses, only the last is drawn.
function treeRoots(model, chunks) {
  const whole = 2 ** Math.floor(Math.log2(model.memorySize));
  const used = 2 ** Math.ceil(Math.log2(Math.max(model.extent, model.smallest)));
  if (whole === model.memorySize && whole > 16 * used) {
    const root = treeNode(chunks, 0, 2 * used);
    return {top: 2 * used, roots: [root], skipped: Math.log2(whole / root.size)};
  }
  const roots = [];
  for (let size = whole, offset = 0; size >= model.smallest; size /= 2) {
    if (offset + size > model.memorySize) continue;
    roots.push(treeNode(chunks, offset, size));
    offset += size;
  }
  return {top: whole, roots, skipped: 0};
}

function shape(parent, tag, attributes, text = "") {
  const made = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

function drawLeaf(svg, node, chunks, width, isCurrent) {
  const chunk = chunks[node.from], count = node.to - node.from;
  const look = node.isSplit ? "closed" : ["free", "live", "slab"][chunk.kind];
  const name = node.isSplit ? `${count} ▾` : chunk.kind === LIVE ? chunk.label : look;
  const leaf = shape(svg, "g", {class: `leaf ${look}${isCurrent ? " here" : ""}`, transform: `translate(${node.x} ${node.y})`});
  const letters = Math.max(Math.floor(width / 6), 1);
  const what = node.isSplit ? `${count} blocks` : chunk.kind === LIVE ? `${name} at ${chunk.address}` : name;
  shape(leaf, "title", {}, `${what}: ${bytes(node.size)} at ${node.offset}`);
  shape(leaf, "rect", {x: -width / 2, y: -LEAF_HEIGHT / 2, width, height: LEAF_HEIGHT, rx: 3});
  shape(leaf, "text", {}, name.length > letters ? `${name.slice(0, letters - 1)}…` : name);
  const offset = node.offset < 1e5 || node.offset % 1024 ? `${node.offset}` : bytes(node.offset).replace(/ (.)iB/, "$1");
  if (offset.length <= letters) shape(leaf, "text", {class: "offset", y: LEAF_HEIGHT}, offset);
  return leaf;
}

// A click picks a leaf's block. It opens a closed branch, as do Enter and Space, by picking its middle.
function wireLeaf(leaf, node, pick) {
  leaf.onclick = () => pick(node.offset + (node.isSplit ? node.size / 2 : 0));
  if (!node.isSplit) return;
  for (const [name, value] of Object.entries({tabindex: 0, role: "button", "data-key": node.offset})) leaf.setAttribute(name, value);
  leaf.onkeydown = event => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    leaf.onclick();
  };
}

// The way to `current` is coloured, and the way to `focus` is open. If that takes more room than
// there is, the tree is wider than its frame.
function drawTree(svg, model, blocks, {current, focus, pick}) {
  const chunks = blocks.filter(block => block.kind <= SLAB), {top, roots, skipped} = treeRoots(model, chunks);
  const levels = Math.log2(top / Math.min(model.smallest, top)) + 1, rowHeight = Math.max(17, Math.min(34, 240 / levels));
  const first = skipped ? 44 : 12, yOf = size => first + rowHeight * Math.log2(top / size);
  svg.style.height = svg.parentNode.style.height = `${first + rowHeight * (levels - 1) + 34}px`;
  svg.replaceChildren();
  for (let size = top; size >= top / 2 ** (levels - 1); size /= 2) {
    shape(svg, "line", {class: "level", x1: GUTTER, x2: "100%", y1: yOf(size), y2: yOf(size)});
    shape(svg, "text", {class: "size", x: GUTTER - 8, y: yOf(size)}, bytes(size));
  }
  const room = svg.parentNode.clientWidth - GUTTER, isWhole = chunks[0]?.end >= model.memorySize && skipped;
  const leaves = growTree(chunks, roots, focus, Math.floor(room / LEAF_WIDTH));
  const span = Math.max(room, leaves.length * NARROWEST_LEAF);
  svg.style.width = `${GUTTER + span}px`;
  const column = Math.min(span / leaves.length, 2 * LEAF_WIDTH), left = GUTTER + (span - column * leaves.length) / 2;
  leaves.forEach((leaf, at) => { leaf.x = left + column * (at + 0.5); });
  const holdsCurrent = node => node.offset <= current && current < node.offset + node.size;
  const place = node => {
    node.y = yOf(node.size);
    if (!node.halves) return;
    node.halves.forEach(place);
    node.x = (node.halves[0].x + node.halves[1].x) / 2;
    for (const half of node.halves) {
      shape(svg, "line", {class: holdsCurrent(half) ? "here" : "", x1: node.x, y1: node.y, x2: half.x, y2: half.y});
    }
    shape(shape(svg, "circle", {cx: node.x, cy: node.y, r: 4}), "title", {}, `split: ${bytes(node.size)} at ${node.offset}`);
  };
  roots.forEach(place);
  if (skipped) {
    const [{x}] = roots, isLeft = x < svg.clientWidth / 2;
    shape(svg, "text", {class: "size", x: GUTTER - 8, y: 12}, bytes(model.memorySize));
    if (isWhole) return drawLeaf(svg, {...roots[0], size: model.memorySize, y: 12}, chunks, LEAF_WIDTH, holdsCurrent(roots[0]));
    shape(svg, "line", {class: "skipped", x1: x, y1: 12, x2: x, y2: first});
    shape(svg, "circle", {cx: x, cy: 12, r: 4});
    shape(svg, "text", {x: x + (isLeft ? 10 : -10), y: 26, "text-anchor": isLeft ? "start" : "end"}, `halved ${skipped} times${span > 450 ? "; each upper half stays free" : ""}`);
  }
  for (const node of leaves) wireLeaf(drawLeaf(svg, node, chunks, Math.min(column - 4, 60), holdsCurrent(node)), node, pick);
}
