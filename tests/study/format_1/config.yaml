n: 30
p: 20
s: [1, 2]
pi: 0.1
delta: [0, 0.1]
methods: [mu, cmu, dantzig]
replications: 3
seed: 0
