/**
 * Sets a property of somebody else's object. Returns a function that puts the old one back, unless a third party, such
 * as a spy, has replaced ours meanwhile.
 */
export function replaceProperty(target: object, name: string, value: unknown): () => void {
  const original = Object.getOwnPropertyDescriptor(target, name);
  Reflect.set(target, name, value);
  return () => {
    if (Reflect.get(target, name) !== value) return;
    if (original) Object.defineProperty(target, name, original);
    else Reflect.deleteProperty(target, name);
  };
}
