import { seededRandom } from '../../lib/support/random';

/** Choices that depend on `seed` alone. */
export function diceFor(seed: number) {
  const random = seededRandom(seed);
  const between = (least: number, most: number) => least + Math.floor(random() * (most - least + 1));
  return {
    between,
    chance: (share: number) => random() < share,
    pick: <Item>(items: readonly Item[]) => items[between(0, items.length - 1)],
  };
}

export type Dice = ReturnType<typeof diceFor>;
