# The compensated selector at the true pi, at one pooled estimate, and at an estimate for each column.
n: 100
p: 500
s: 3
pi: [0.05, 0.1, 0.2, 0.3]
delta: [0.05, 0.1, 0.15]
methods: [cmu, cmu_pooled, cmu_per_column]
baseline: cmu
replications: 200
seed: 0
