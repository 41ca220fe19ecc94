import type { Address } from '../../transport/address';

/** Sets the `env` option's variables. Gives the function that puts the old values back. */
export function setVariables(
  variables: Record<string, string>,
  { host, port }: Address,
  sandbox = process.env,
): () => void {
  const previous = Object.keys(variables).map((name) => [name, process.env[name]] as const);
  for (const [name, template] of Object.entries(variables)) {
    // The sandbox has a copy of the variables, and child processes inherit the real ones.
    process.env[name] = sandbox[name] = template.replaceAll('{host}', host).replaceAll('{port}', String(port));
  }
  return () => {
    for (const [name, value] of previous) {
      if (value === undefined) delete process.env[name];
      else process.env[name] = value;
    }
  };
}
