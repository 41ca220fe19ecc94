export const postgresDifferences = {
  unknownSetting: 'SET accepts any name and value, since the settings depend on the version and on extensions.',
  preparedTransaction: 'COMMIT PREPARED accepts any name, since another process may have prepared the transaction.',
  applicationSql: "An application's own SQL is not parsed: its stub says whether it succeeds.",
};
