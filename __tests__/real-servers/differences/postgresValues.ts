export const postgresValuesDifferences = {
  freeFormDates:
    'A date, a time or an interval in text is refused only if it has no digit, or is in ISO form and does not exist. ' +
    'The real server reads so many forms that a stricter check could refuse a sound one.',
  numbersOfVersion16:
    'Numbers such as 0x1F and 1_000 are accepted, as by PostgreSQL 16, the version that the server reports. ' +
    'Older servers refuse them.',
  insideOfArrays:
    'An array in text that has its outer braces, but whose elements cannot be told apart, is accepted. ' +
    'Versions of the real server disagree about these.',
  spellingOfBinaryValues:
    'A binary parameter is shown with the digits that JavaScript gives a float, and a timestamptz with at least its ' +
    'milliseconds, so that patterns and stored transcripts match. The value is the same.',
};
