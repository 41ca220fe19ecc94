const FAMILIES = ['redis', 'postgres', 'mysql', 'http', 'messaging', 'others'];

module.exports = FAMILIES.flatMap((family) => Object.entries(require(`./clients/${family}`))).flatMap(
  ([client, usages]) => Object.entries(usages).map(([usage, body]) => ({ client, usage, body })),
);
