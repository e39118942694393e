// Gives every block that ever existed a lifetime in steps. The heap at any step is then one pass
// over them, so a jump costs no more than a single step does.
//
// data.steps[i] = [blocks, line, event, requested, offset or null, name, line's text, reasons,
// size, index, serial, fault]. Step 0 has only blocks, and the last entry is a stub. `blocks` is flat:
// kind, offset and size of each block that came to be. A slab adds its first slot, slot count and
// stride; a free block that is in a bin adds minus the bin's least size, and its count of sizes.
// Only a fault has the last field: its text, its rule, and for a wrong placement the block `due`.
//
// data.view is "inside" for our policies. Of a user's allocator only the steps are known: it is
// seen from "outside", or for a real malloc as "scattered" over the address space.
const FREE = 0, LIVE = 1, SLAB = 2, LIVE_SLOT = 3, FREE_SLOT = 4;
const ALLOC = 0, REALLOC = 1, RELEASE = 2, FAULT = 3;

// The first index at which `isPast` holds. It holds for all later ones too.
function search(items, isPast) {
  let low = 0, high = items.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (isPast(items[middle])) high = middle; else low = middle + 1;
  }
  return low;
}

// The current blocks in address order, in short runs so that an insertion stays cheap.
class Tiling {
  runs = [];

  // Puts `block` in, and returns those that it overlapped.
  replace(block) {
    const {runs} = this, endsLater = other => other.end > block.offset;
    if (!runs.length) runs.push([]);
    const at = Math.min(search(runs, run => !run.length || endsLater(run.at(-1))), runs.length - 1);
    while (at + 1 < runs.length && runs[at + 1][0].offset < block.end) {
      runs[at].push(...runs.splice(at + 1, 1)[0]);
    }
    const run = runs[at], from = search(run, endsLater);
    const gone = run.splice(from, search(run, other => other.offset >= block.end) - from, block);
    if (run.length > 512) runs.splice(at + 1, 0, run.splice(256));
    return gone;
  }

  around(offset) {
    const endsLater = block => block.end > offset;
    const run = this.runs[search(this.runs, run => endsLater(run.at(-1)))];
    return run[search(run, endsLater)];
  }
}

// A live block also has a label, and `used` bytes from `payload` on. The rest is header and padding.
class History {
  tiling = new Tiling();
  blocks = [];
  owned = new Map(); // the latest block of each serial
  extent = 0;

  addSlot(slot) {
    const slab = this.tiling.around(slot.offset), old = slab.liveSlots.get(slot.offset);
    if (old) old.died = slot.born;
    if (slot.kind === LIVE_SLOT) {
      slot.slab = slab;
      slab.liveSlots.set(slot.offset, slot);
      this.blocks.push(slot);
    } else if (old) {
      if (slab.liveSlots.size === slab.slots) slab.joined.push(slot.born);
      slab.liveSlots.delete(slot.offset);
    }
  }

  add(block) {
    if (block.kind === LIVE_SLOT || block.kind === FREE_SLOT) return this.addSlot(block);
    if (block.kind !== FREE) this.extent = Math.max(this.extent, block.end);
    for (const old of this.tiling.replace(block)) {
      old.died = block.born;
      old.liveSlots?.forEach(slot => { slot.died = block.born; });
    }
    this.blocks.push(block);
  }

  // Returns the last live block among them.
  addAnnounced(made, born) {
    let live;
    for (let at = 0; at < made.length;) {
      const kind = made[at++], offset = made[at++], end = offset + made[at++];
      const block = {kind, offset, end, born, died: Infinity, slab: null, bin: null, turn: this.blocks.length};
      if (kind === SLAB) {
        Object.assign(block, {first: made[at++], slots: made[at++], stride: made[at++],
                              liveSlots: new Map(), joined: [born]});
      } else if (made[at] < 0) {
        block.bin = {least: -made[at++], sizes: made[at++]};
      }
      if (kind === LIVE || kind === LIVE_SLOT) live = block;
      this.add(block);
    }
    return live;
  }

  // A policy announces nothing when a block stays as it is: resized within itself, or under bump freed.
  seeInside(made, step, born) {
    let live = this.addAnnounced(made, born);
    const old = this.owned.get(step.serial);
    if (step.offset === null) return;
    if (old?.died === Infinity) {
      const again = {...old, born, used: 0, label: "dead"};
      this.add(again);
      live ??= step.event === REALLOC ? again : null;
    }
    this.own(step, live);
  }

  seeOutside(step, born, limit) {
    if (step.offset === null) return;
    const old = this.owned.get(step.serial), {offset} = step, end = offset + Math.max(step.size, 1);
    if (old) old.died = born;
    const live = step.event !== RELEASE && end <= limit ? {kind: LIVE, offset, end, born, died: Infinity} : null;
    if (live) {
      this.blocks.push(live);
      this.extent = Math.max(this.extent, end);
    }
    step.block = live ?? old;
    this.own(step, live);
  }

  own(step, live) {
    if (!live) return this.owned.delete(step.serial);
    this.owned.set(step.serial, Object.assign(live, {label: step.label, payload: step.offset, used: step.size}));
  }
}

// Moves a real malloc's mappings side by side.
function closeGaps(steps) {
  let end = 0, shift = 0;
  for (const step of steps.filter(({offset}) => offset !== null).sort((one, other) => one.offset - other.offset)) {
    if (step.offset - shift > end + 65536) shift = step.offset - end;
    step.offset -= shift;
    end = Math.max(end, step.offset + step.size);
  }
  return Math.max(end + 1, 256);
}

function buildModel(data) {
  const lines = [], history = new History();
  const steps = data.steps.slice(0, -1).map((entry, born) => {
    const [, line, event, requested, offset = null, name, text, reasons, size, index, serial, fault] = entry;
    if (text) lines.push({number: line, text, step: born});
    return {event, offset, address: offset, label: index ? `${name} ${index}` : name, reasons, size, serial, fault,
            requested, line: lines.length - 1};
  });
  const memorySize = data.view === "scattered" ? closeGaps(steps) : data.memorySize;
  steps.forEach((step, born) => {
    if (data.view === "inside") history.seeInside(data.steps[born][0], step, born);
    else history.seeOutside(step, born, memorySize);
    step.extent = history.extent;
    step.requested ??= steps[born - 1]?.requested ?? 0;
  });
  const blocks = history.blocks.sort((one, other) => one.offset - other.offset || one.kind - other.kind);
  const born = Float64Array.from(blocks, block => block.born);
  const died = Float64Array.from(blocks, block => block.died);
  const blocksAt = step => blocks.filter((_, at) => born[at] <= step && step < died[at]);
  const smallest = blocks.reduce((least, block) =>
    block.kind <= SLAB ? Math.min(least, block.end - block.offset) : least, memorySize);
  return {...data, memorySize, steps, lines, blocksAt, smallest, extent: Math.max(history.extent, steps.at(-1).fault?.due?.end ?? 0),
          hasSlabs: blocks.some(block => block.kind === SLAB)};
}

// A block as stretches of one look each: [look, start, end].
function partsOf(block) {
  const {offset, end} = block;
  if (block.kind === FREE) return [["free", offset, end]];
  if (block.kind === SLAB) {
    const tail = block.first + block.slots * block.stride;
    return [["header", offset, block.first], ["slab", block.first, tail], ["tail", tail, end]];
  }
  const padding = block.payload + block.used;
  return [["header", offset, block.payload], ["live", block.payload, padding], ["padding", padding, end]];
}

// Each slab with its live slots: by slot size, and within that as its lists have them.
function slabsOf(model, blocks, step) {
  const slabs = new Map();
  for (const block of blocks) {
    if (block.kind === SLAB) {
      const joined = block.joined[search(block.joined, when => when > step) - 1];
      slabs.set(block, {block, live: [], rank: model.byAddress ? block.offset : -joined});
    } else if (block.kind === LIVE_SLOT) {
      slabs.get(block.slab).live.push((block.offset - block.slab.first) / block.slab.stride);
    }
  }
  const isFull = slab => slab.live.length === slab.block.slots;
  const sorted = [...slabs.values()].sort((one, other) =>
    one.block.stride - other.block.stride || isFull(one) - isFull(other) || one.rank - other.rank);
  sorted.forEach((slab, at) => {
    const before = sorted[at - 1];
    slab.place = isFull(slab) ? 0 : before?.block.stride === slab.block.stride ? before.place + 1 : 1;
  });
  return sorted;
}

// These two give rows of [number, sizes, free blocks]. First, by the power of two that they reach.
function bucketsOf(blocks) {
  const buckets = [];
  for (const block of blocks) {
    if (block.kind === FREE) (buckets[Math.floor(Math.log2(block.end - block.offset))] ??= []).push(block);
  }
  return buckets.flatMap((free, order) => {
    const exact = free.every(block => block.end - block.offset === 2 ** order);
    return [[order, (exact ? "" : "≥ ") + bytes(2 ** order), free]];
  });
}

// Segregated's bins, each in the order of its list, and the two free blocks that are in none.
function binsOf(blocks, memorySize) {
  const bins = new Map(), apart = [];
  for (const block of blocks.filter(({kind}) => kind === FREE)) {
    if (!block.bin) apart.push([block.end + 8 > memorySize ? "top" : "nursery", bytes(block.end - block.offset), [block]]);
    else if (!bins.get(block.bin.least)?.push(block)) bins.set(block.bin.least, [block]);
  }
  const filed = [...bins].sort(([one], [other]) => one - other).map(([least, free]) => {
    const {sizes} = free[0].bin, most = least + 8 * (sizes - 1);
    return ["bin", sizes === 1 ? `${least}` : most > memorySize ? `≥ ${least}` : `${least}–${most}`,
            free.sort((one, other) => other.turn - one.turn)];
  });
  return [...filed, ...apart];
}
