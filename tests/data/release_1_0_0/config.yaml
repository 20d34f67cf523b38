# Every key that release 1.0.0 knew, but `scheduler`. That release ran this study, and
# release_1_0_0.tar.xz is the output folder as it left it.
seed: 3
output: results
paper: false
sweeps:
  lone:
    measure: transport
    gait: [centipede, global]
    legs: [2, {from: 3, to: 4}]
    span: 2
    bias: {from: 0, to: 1, points: 2}
    alpha: 1/2
    beta: 1
    method: [auto, rational, montecarlo]
    precision: 0.05
    budget: 100
    cumulants: 3
    profile: true
  long:
    gait: centipede
    legs: {from: 2, to: 14, step: 2}
    span: 2
  rates:
    gait: centipede
    legs: 2
    span: 3
    forward: [[1, 1/3], [1, 2]]
    backward: [0, 0.1]
    count: 2
    sites: 9
  memory:
    measure: msd
    gait: quick
    legs: 2
    span: 2
    substrate_rate: {from: 0.1, to: 1, points: 2, log: true}
    duration: 100
  crowds:
    measure: msd
    gait: centipede
    legs: 1
    count: [3, 4]
    density: 0.1
