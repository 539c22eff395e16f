import {createHash} from 'node:crypto'

/** Each round has dice of its own, so that what one round rolls does not shift the next. */
export function diceFor(seed, round) {
  let rolls = 0
  const fraction = () => createHash('sha256').update(`${seed} ${round} ${rolls++}`).digest().readUInt32BE() / 2 ** 32
  return {
    fraction,
    between: (least, most) => least + Math.floor(fraction() * (most - least + 1)),
    pick: (choices) => choices[Math.floor(fraction() * choices.length)],
    shuffle: (items) =>
      items
        .map((item) => ({item, place: fraction()}))
        .sort((a, b) => a.place - b.place)
        .map(({item}) => item),
  }
}
