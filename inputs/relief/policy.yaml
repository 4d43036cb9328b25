# Every key is in docs/prepositioning.md.
model: prepositioning
days: 14
poverty_line: 250
reference_hours: 8
truck: 20
budget: {before: 150000, after: 6000}
ambiguity: {most_ratio: 3}
