// Looking things up in what the server says of the model.

const DAY_MS = 86_400_000;

/** The outputs, and then the controls: all that a chart or a limit may be about. */
export const curvesOf = (model) => [...model.outputs, ...model.controls];

/** Where times are dates, a limit counts them in the model's units from the first. */
const firstDay = (model) => Date.parse(model.time[0].slice(0, 10));
export const toDate = (model, days) => new Date(firstDay(model) + days * DAY_MS);
export const toDays = (model, date) => (date - firstDay(model)) / DAY_MS;
