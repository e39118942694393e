// Gives every block that ever existed a lifetime in steps. The heap at any step is then one pass
// over them, so a jump costs no more than a single step does.
//
// data.steps[i] = [blocks, line, event, requested, offset or null, name, line's text, reasons].
// Step 0 has only blocks, and the last entry is a stub. `blocks` is flat: kind, offset and size
// of each block that came to be, and for a slab also its first slot, slot count and stride.
const FREE = 0, LIVE = 1, SLAB = 2, LIVE_SLOT = 3, FREE_SLOT = 4;
const ALLOC = 0, REALLOC = 1, RELEASE = 2;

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

function addSlot(slab, slot, blocks) {
  const old = slab.liveSlots.get(slot.offset);
  if (slot.kind === LIVE_SLOT) {
    slot.slab = slab;
    slab.liveSlots.set(slot.offset, slot);
    blocks.push(slot);
  } else if (old) {
    if (slab.liveSlots.size === slab.slots) slab.joined.push(slot.born);
    old.died = slot.born;
    slab.liveSlots.delete(slot.offset);
  }
}

function buildModel(data) {
  const tiling = new Tiling(), blocks = [], steps = [], lines = [];
  let extent = 0;
  data.steps.slice(0, -1).forEach(([made, line, event, requested, offset, name, text, reasons], born) => {
    for (let at = 0; at < made.length;) {
      const kind = made[at++], start = made[at++], end = start + made[at++];
      const block = {kind, offset: start, end, born, died: Infinity, name, slab: null};
      if (kind === LIVE_SLOT || kind === FREE_SLOT) {
        addSlot(tiling.around(start), block, blocks);
        continue;
      }
      if (kind === SLAB) {
        Object.assign(block, {first: made[at++], slots: made[at++], stride: made[at++],
                              liveSlots: new Map(), joined: [born]});
      }
      if (kind !== FREE) extent = Math.max(extent, end);
      for (const old of tiling.replace(block)) {
        old.died = born;
        old.liveSlots?.forEach(slot => { slot.died = born; });
      }
      blocks.push(block);
    }
    if (text) lines.push({number: line, text, step: born});
    steps.push({event, offset, name, reasons, extent, requested: requested ?? 0, line: lines.length - 1});
  });
  blocks.sort((one, other) => one.offset - other.offset || one.kind - other.kind);
  const born = Float64Array.from(blocks, block => block.born);
  const died = Float64Array.from(blocks, block => block.died);
  const blocksAt = step => blocks.filter((_, at) => born[at] <= step && step < died[at]);
  return {...data, steps, lines, blocksAt};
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

// The free blocks by order: the power of two that their size reaches.
function bucketsOf(blocks) {
  const buckets = [];
  for (const block of blocks) {
    if (block.kind === FREE) (buckets[Math.floor(Math.log2(block.end - block.offset))] ??= []).push(block);
  }
  return buckets;
}
