# cmu-sim run own_method.yaml --plugin own_method.py
n: 100
p: 500
s: 3
pi: 0.1
delta: [0.05, 0.1]
methods: [cmu, screening]
replications: 20
seed: 0
