export const websocketDifferences = {
  largeFrame: 'ws closes with 1009 for a frame of more than 100 MiB. Our limit is maxLogBytes.',
};
