import { seededRandom } from '../support/random';

/** Up to `most` different whole numbers from 0 to below `size`, in order. The same seed gives the same ones. */
export function sample(size: number, most: number, seed: number): number[] {
  if (size <= most) return Array.from({ length: size }, (_, index) => index);
  const random = seededRandom(seed);
  const chosen = new Set<number>();
  while (chosen.size < most) chosen.add(Math.floor(random() * size));
  return [...chosen].sort((a, b) => a - b);
}
