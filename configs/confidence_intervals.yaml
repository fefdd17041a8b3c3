# Theorem 3's intervals at level 1 - 6 * epsilon = 0.94, from sizes where they are infinite to where they are useful.
n: [200, 400, 1000, 10000, 100000]
p: 10
s: 2
additive_sd: 0.3
noise_sd: 0.1
signs: random
methods: [cmu_intervals]
epsilon: 0.01
replications: 100
seed: 0
