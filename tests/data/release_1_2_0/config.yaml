# Every key that release 1.2.0 added. That release ran this study, first with only one entry of
# `genes`, so that .work also holds what it copied from its stores. release_1_2_0.tar.xz is the
# output folder as it left it, with `saved`: what `save.py` made with that release.
seed: 7
output: results
tracks:
  gene: {file: gene.csv}
  row: {leave: [1, 2, 0.5, 1]}
  posts: {file: posts.csv}
  ladder: {map: "Sa{n}G", kinds: {a: {leave: k}}}
  strip: {map: SSooG/ooooG}
  traps: {map: "?", repeat: x, kinds: {"?": {chances: {t: 0.001, "-": 0.999}}, t: {leave: 0.001}}}
sweeps:
  genes:
    title: How many ribosomes get through?
    measure: traffic
    gait: global
    legs: 1
    bias: 1
    footprint: 2
    time_unit: s
    track: [gene, row]
    entry: [0.2, inf]
    method: exact
  motors:
    measure: traffic
    gait: global
    legs: 1
    bias: 0.8
    detach: 0.05
    track: row
    entry: 0.2
    attach: [0, 0.1]
    method: [exact, montecarlo]
    precision: 0.05
  released:
    measure: traffic
    gait: global
    legs: 2
    span: 2
    substrate_rate: 0.5
    track: strip
    count: 1
    entry: [0, 0.5]
    times: [1, 5, 20]
    method: [exact, montecarlo]
    precision: 0.05
  ladders:
    measure: passage
    vary: {n: [2, 4], k: [0.5, 2]}
    gait: global
    legs: 1
    bias: 1
    detach: 0.1
    track: ladder
    times: [1, 2, 4]
  origami:
    measure: passage
    gait: global
    legs: 2
    span: 11
    rate: 0.5
    time_unit: s
    track: posts
    times: [2, 5]
    method: [exact, montecarlo]
    precision: 0.05
  line: {gait: centipede, legs: [3, 4], span: 3, bias: 0.5, method: montecarlo, precision: 0.05}
  # That release gave D = 1 here, which is twice too large.
  trapped: {gait: global, legs: 1, track: traps, precision: 0.05}
