# A corner of the paper's study that takes seconds.
n: 100
p: 500
s: [1, 3]
pi: 0.1
delta: [0.01, 0.05, 0.1]
replications: 10
seed: 0
