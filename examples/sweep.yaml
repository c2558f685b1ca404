# The tutorial's grid, with its own rival, on networks of four speeds.
name: tutorial
family: file
system: grid.mat
ignore: [C]
methods: [own_only.py, sparse_gain, local_lqg]
taps: [2]
delays: [0, 1, 2, 3]
