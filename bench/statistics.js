function quantile(values, share) {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (sorted.length - 1) * share;
  return sorted[Math.floor(at)] + (sorted[Math.ceil(at)] - sorted[Math.floor(at)]) * (at % 1);
}

const median = (values) => quantile(values, 0.5);
const round = (value) => (value >= 100 ? value.toFixed(0) : value.toPrecision(3));
const quartiles = (values) => `${round(quantile(values, 0.25))}–${round(quantile(values, 0.75))}`;

/** The median, and the middle half of the rounds. */
function figure(values, unit) {
  return { value: median(values), text: `${round(median(values))}${unit} (${quartiles(values)})` };
}

/** The median of the rounds' own ratios, and their middle half. */
function ratio(ours, theirs, unit = ' ms') {
  const ratios = ours.map((sample, index) => sample / theirs[index]);
  const [value, spread] = [median(ratios), quartiles(ratios)];
  return {
    value,
    text: `${round(value)}× (${spread}): ${round(median(ours))} against ${round(median(theirs))}${unit}`,
  };
}

module.exports = { figure, median, ratio };
