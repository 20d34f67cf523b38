# Every key that release 1.1.0 added. That release ran this study, first with only one density of
# `ring`, so that .work also holds what it copied from its stores. release_1_1_0.tar.xz is the
# output folder as it left it.
seed: 5
output: results
tracks:
  bend:
    map: |
      S S o o .
      . o o o G
  hexagons: {file: hexagons.csv, metric: euclidean}
  fork:
    map: "..L/SS?/..R"
    metric: chebyshev
    kinds:
      L: {goal: true, enter: 0.5}
      R: {goal: true}
      "?": {chances: {x: 0.7, a: 0.3}}
      a: {leave: 1/3, becomes: "-"}
  bridges: {map: ---b, repeat: x, kinds: {b: {back: 0, becomes: .}}}
  posts: {file: posts.csv, repeat: x, period: 6}
sweeps:
  pulled:
    vary: {f: [0, 1, 2]}
    gait: centipede
    legs: [2, 3]
    span: 2 * legs - 2
    bias: 0.9
    rate: 2
    load: f / 2
  pairs:
    gait: centipede
    span: 2
    cases:
      slow_head: {legs: 2, forward: [1, 0.1], backward: [0, 0]}
      tug: {legs: 3, forward: [0, 1, 1], backward: [1, 1, 0.5]}
    method: montecarlo
    seed: [1, 2]
    velocity_precision: 0.05
  tensor:
    gait: centipede
    legs: 20
    span: 3
    bias: 1
    method: [auto, tensor]
    profile: true
  ring: {gait: global, legs: 1, bias: 1, sites: 10, density: [0.2, 0.5]}
  endless:
    gait: global
    legs: 1
    bias: 0.5
    track: [bridges, posts]
    velocity_precision: 0.05
  race:
    measure: passage
    gait: global
    legs: 2
    span: 2
    substrate_rate: 0.2
    track: [bend, hexagons, fork]
    hops: {1.5: 1, 2: 0.1}
    clock: [move, leg]
    times: {from: 0, to: 20, step: 5}
    precision: 0.05
  lost:
    measure: msd
    gait: quick
    legs: 2
    span: 2
    bind: 5
    track: plane
    times: [1, 2, 4]
  # The exact solver gives up here, and that release stored one seed's numbers for all three.
  copies:
    measure: passage
    gait: global
    legs: 2
    span: 2
    substrate_rate: 0.5
    distance: 25
    budget: 4
    precision: 0.1
    times: [10]
    seed: [1, 2, 3]
