# One node with a subcarrier to itself, whose latency and energy can be worked out by hand.
farfield: 1
name: snow-lone-node
seed: 1
duration: 400 s
propagation: {model: friis, exponent: 2}
snow:
  stations:
    - {id: A, position: [0 m, 0 m], tv_channels: [21]}
  nodes:
    - placement: {position: [1 km, 0 m]}
      traffic: {to: station, packets: 10000, sleep: {min: 0 ms, max: 50 ms}, frame: 40 B}
