// Looking a block up. A query is a name, with or without an index, or an address anywhere in a block.
const MATCHES_SHOWN = 200;

function holdsAddress(block, address) {
  const offset = address - block.address + block.payload;
  return block.offset <= offset && offset < block.end;
}

// The steps whose call concerns such a block. A number may be either, and names come first.
function stepsMatching(text) {
  const query = text.trim().replace(/\s+/g, " "), address = /^(\d+|0x[\da-f]+)$/i.test(query) ? Number(query) : NaN;
  const where = test => model.steps.flatMap((step, at) => step.kind <= RELEASE && test(step) ? at : []);
  const named = query ? where(step => step.label === query || step.name === query) : [];
  const placed = Number.isNaN(address) ? [] : where(step => step.block && holdsAddress(step.block, address));
  return {named, placed, all: [...new Set([...named, ...placed])]};
}

function summaryOf({named, placed}) {
  const calls = steps => counted(steps.length, "call");
  const parts = [named.length && `${calls(named)} with that name`, placed.length && `${calls(placed)} at that address`];
  return `${parts.filter(Boolean).join(", then ") || "No block has that name or address"}.`;
}

function find() {
  const query = byId("query").value, found = stepsMatching(query), cut = found.all.length > MATCHES_SHOWN;
  state.matches = found.all;
  byId("found").textContent = query.trim() && summaryOf(found) + (cut ? ` The first ${MATCHES_SHOWN} are listed; Enter goes through all.` : "");
  byId("matches").replaceChildren(...found.all.slice(0, MATCHES_SHOWN).map(step => {
    const match = element("button", element("small", `step ${step} `), sentenceOf(model.steps[step]));
    match.onclick = () => visit(step);
    return match;
  }));
  showMatches();
}

function showMatches() {
  [...byId("matches").children].forEach((match, at) => match.setAttribute("aria-current", state.matches[at] === state.step));
}

function findNext() {
  const {matches} = state;
  if (matches.length) visit(matches[(matches.indexOf(state.step) + 1) % matches.length]);
}
