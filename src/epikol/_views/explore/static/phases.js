// Giving a schedule another number of phases, with as little change as that number allows.

/** `equal` are the starts of so many equal phases, and `end` is the number of times. */
export function reshaped({ levels, starts }, equal, end) {
  let spells = starts.filter((_, k) => k === 0 || levels[k] !== levels[k - 1]);
  const at = (time) => levels[starts.findLastIndex((start) => start <= time)];
  const length = (k) => (spells[k + 1] ?? end) - spells[k];
  const kept = new Map(spells.map((start) => [start, at(start)]));
  // Too many: join the two neighbours for which that changes least. The longer keeps its level.
  while (spells.length > equal.length) {
    const loss = (k) =>
      Math.abs(kept.get(spells[k]) - kept.get(spells[k - 1])) * Math.min(length(k), length(k - 1));
    const k = [...spells.keys()].slice(1).reduce((a, b) => (loss(b) < loss(a) ? b : a));
    if (length(k) > length(k - 1)) kept.set(spells[k - 1], kept.get(spells[k]));
    spells = spells.toSpliced(k, 1);
  }
  // Too few: split them at those equal starts that are farthest from any other.
  const split = [...spells];
  const gap = (time) => Math.min(...split.map((start) => Math.abs(start - time)));
  while (split.length < equal.length) split.push(equal.reduce((a, b) => (gap(b) > gap(a) ? b : a)));
  split.sort((a, b) => a - b);
  const level = (time) => kept.get(spells.findLast((start) => start <= time));
  return { levels: split.map(level), starts: split };
}
