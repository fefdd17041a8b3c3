# The paper's study with the variance estimate that comes nearer to its published numbers.
n: 100
p: 500
s: [1, 2, 3, 5, 10]
pi: 0.1
delta: [0, 0.01, 0.05, 0.075, 0.1]
replications: 100
seed: 0
variance_estimator: plugin
