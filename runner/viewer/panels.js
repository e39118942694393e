// The panels, each made from the state alone. Text from the trace only ever goes in as text.
const byId = id => document.getElementById(id);
const number = value => value.toLocaleString("en");
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// Fills a container anew. The focus returns to the element with the same key, or to the container.
function refill(container, fill) {
  const key = container.contains(document.activeElement) && document.activeElement.dataset.key;
  fill();
  if (key) (container.querySelector(`[data-key="${key}"]`) ?? container).focus({preventScroll: true});
}

// Unless the user has zoomed: the part that the whole trace uses, so that the rows never move.
function currentView() {
  const extent = Math.max(model.extent, 256), grain = Math.max(64, 2 ** Math.ceil(Math.log2(extent / 16)));
  return state.view ?? {start: 0, size: Math.min(Math.ceil(extent / grain) * grain, model.memorySize)};
}

function blockAt(offset) {
  return state.blocks.findLast(block => block.offset <= offset && offset < block.end);
}

// What this step outlines. After a free, that is the free block that it made, or its old place.
function currentBlock() {
  const {block} = model.steps[state.step], now = block && model.view === "inside" && blockAt(block.payload);
  return now && now.kind !== SLAB ? now : block;
}

function sentenceOf(step) {
  const verb = {[ALLOC]: "is allocated at", [REALLOC]: "is resized, at", [RELEASE]: "is freed at"};
  if (step.kind === START) return step === model.steps[0] ? "The region is empty." : "The allocator is started again, for a second run of the trace.";
  if (step.kind === MESSAGE) return step.message.split("\n", 1)[0];
  return step.address === null ? `Nothing fits ${step.label}.` : `${step.label} ${verb[step.kind]} ${step.address}.`;
}

// A live block goes by the address that the runner printed, which lies past its header.
function describeBlock(block) {
  const size = number(block.end - block.offset), words = {live: "requested", slab: "of slots", tail: "unusable"};
  const parts = partsOf(block).filter(([, start, end]) => end > start);
  const sum = parts.map(([look, start, end]) => `${number(end - start)} ${words[look] ?? look}`).join(" + ");
  if (block.kind === FREE) return `A free block of ${size} bytes at ${block.offset}.`;
  if (block.kind === SLAB) return `A slab of ${size} bytes at ${block.offset}, with ${counted(block.slots, "slot")} of ${number(block.stride)}: ${sum}.`;
  if (block.isDead) return `${size} bytes at ${block.offset}, which were ${block.label}, and are never used again.`;
  const whole = parts.length > 1 ? `, in a ${block.slab ? "slot" : "block"} of ${size} at ${block.offset}: ${sum}` : "";
  return `Block ${block.label} ${block.died <= state.step ? "was" : "is"} at ${block.address}: ${counted(block.used, "byte")}${whole}.`;
}

// Of the block under the pointer, or else the one that was picked, or else this step's.
function showDetails() {
  const offset = state.pointer ? offsetUnder(state.pointer) : state.picked;
  const block = offset === null ? currentBlock() : blockAt(offset);
  byId("details").textContent = block ? describeBlock(block) : "";
}

function showRegion(step, colours) {
  const picture = drawHeap(byId("heap"), currentView(), state.blocks, colours, model.view);
  const {due, damage} = step, current = currentBlock();
  if (damage?.block) picture.hatch(damage.block, colours.fault);
  if (current) picture.outline(current, colours.current, step.block.died <= state.step ? [3, 3] : []);
  if (state.picked !== null && blockAt(state.picked)) picture.outline(blockAt(state.picked), colours.ink);
  if (due) picture.outline(due, colours.due, [5, 3]);
  if (due && step.block) picture.flag(`got ${step.block.address}`, step.block.payload, colours.fault, "foot");
  if (due) picture.flag(`expected ${due.address}`, due.offset, colours.due, "top");
  if (damage) picture.flag(`wrong byte at ${damage.address}`, damage.offset, colours.fault, "foot");
  showDetails();
}

function showStep(step) {
  const unexplained = "A page explains only its first steps. Run with --explain to hear of this one.";
  const reasons = step.reasons === null ? [unexplained] : step.reasons?.split("\n").filter(Boolean) ?? [];
  byId("outcome").classList.toggle("fault", step === model.ending && model.hasFailed);
  byId("outcome").textContent = sentenceOf(step);
  byId("reasons").replaceChildren(...reasons.map(reason => element("li", reason.trim())));
}

function showTrace(step) {
  const first = Math.max(0, Math.min(step.line - 5, model.lines.length - 11));
  byId("lines").replaceChildren(...model.lines.slice(first, first + 11).map((line, at) => {
    const item = element("li", element("small", line.number), line.text);
    item.classList.toggle("here", step.hasLine && first + at === step.line);
    item.onclick = () => go(line.step);
    return item;
  }));
}

function offsetsOf(blocks, key) {
  const shown = blocks.slice(0, state.offsetsShown).map(block => block.offset).join(" ");
  if (blocks.length <= state.offsetsShown) return [shown];
  const more = element("button", `${number(blocks.length - state.offsetsShown)} more`);
  more.dataset.key = key;
  more.onclick = () => change({offsetsShown: 8 * state.offsetsShown});
  return [`${shown} `, more];
}

function showBuckets() {
  const rows = model.policy === "segregated" ? binsOf(state.blocks, model.memorySize) : bucketsOf(state.blocks);
  refill(byId("bucket-list"), () => byId("buckets").replaceChildren(...rows.map(([title, sizes, blocks]) => {
    const cells = [[title], [sizes], [`×${blocks.length}`], offsetsOf(blocks, sizes)];
    return element("tr", ...cells.map(cell => element("td", ...cell)));
  })));
}

function showTree() {
  const current = currentBlock()?.offset ?? -1;
  const where = {current, focus: state.picked ?? current, pick: offset => change({picked: offset})};
  refill(byId("tree"), () => drawTree(byId("tree"), model, state.blocks, where));
}

// This step's slab comes first. More are added as the list is scrolled.
function showSlabs(colours) {
  const slabs = slabsOf(model, state.blocks, state.step), width = byId("slabs").clientWidth - 6, current = currentBlock();
  const mine = slabs.findIndex(slab => slab.block === current?.slab);
  if (mine > 0) slabs.unshift(...slabs.splice(mine, 1));
  const partial = slabs.filter(slab => slab.place).length;
  byId("slab-count").textContent = `${number(partial)} partial, ${number(slabs.length - partial)} full`;
  byId("slabs").replaceChildren(...slabs.slice(0, state.slabsShown).flatMap(slab => {
    const {block} = slab, canvas = element("canvas");
    const slot = block === current?.slab ? (current.offset - block.first) / block.stride : -1;
    drawBitmap(canvas, width, slab, slot, colours);
    const list = slab.place ? `partial #${slab.place}` : "full";
    return [element("p", `${block.stride} B slots at ${block.offset}`,
                    element("small", `${slab.live.length}/${block.slots} · ${list}`)), canvas];
  }));
}

function render() {
  state.frame = 0;
  state.blocks = model.blocksAt(state.step);
  const step = model.steps[state.step], colours = palette();
  byId("scrub").value = state.step;
  if (Number(byId("step").value || NaN) !== state.step) byId("step").value = state.step;
  byId("requested").textContent = bytes(step.requested);
  byId("extent").textContent = bytes(step.extent);
  byId("utilization").textContent = `${(100 * utilizationOf(step)).toFixed(1)}%`;
  showRegion(step, colours);
  drawChart(byId("chart"), model, state.step, colours);
  showStep(step);
  showTrace(step);
  showMatches();
  showBuckets();
  if (!byId("tree-section").hidden) showTree();
  if (!byId("slab-section").hidden) showSlabs(colours);
}

// What the terminal said last stays in sight at every step.
function showEnding() {
  const [headline, ...rest] = model.ending?.message.trimEnd().split("\n") ?? [];
  byId("ending").hidden = !model.ending;
  byId("ending").classList.toggle("fault", model.hasFailed);
  byId("headline").textContent = headline;
  byId("report").textContent = rest.join("\n");
  byId("report").hidden = !rest.length;
}

// The parts that no step changes.
function showFrame() {
  document.title = [model.policy, model.trace].filter(Boolean).join(": ");
  document.body.className = model.view;
  byId("policy").textContent = model.policy;
  byId("trace").textContent = model.trace === "-" ? "standard input" : model.trace;
  byId("region").textContent = bytes(model.memorySize);
  showEnding();
  byId("scrub").max = lastStep;
  byId("peak-tick").options[0].value = model.peak;
  byId("step").style.width = `${Math.max(String(lastStep).length, 2)}ch`;
  byId("steps").textContent = number(lastStep);
  byId("to-warning").hidden = !model.warnings.length;
  byId("to-warning").textContent = counted(model.warnings.length, "warning");
  byId("slab-section").hidden = !model.hasSlabs;
  byId("tree-section").hidden = model.view !== "inside" || !["buddy", "slab"].includes(model.policy);
  for (const key of document.querySelectorAll(".of-slabs")) key.hidden = !model.hasSlabs;
  byId("dead-key").hidden = model.policy !== "bump";
  byId("due-key").hidden = !model.ending?.due;
  if (model.policy === "segregated") byId("bucket-title").replaceChildren("Bins ", element("small", "sizes, and each list from its head"));
  if (model.view !== "inside") byId("free-key").textContent = "free, or the allocator's own";
  if (model.view === "scattered") byId("region-title").textContent = "Its mappings, side by side";
}
