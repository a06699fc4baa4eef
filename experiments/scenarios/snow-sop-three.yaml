# A generated SNOW-tree; docs/validation.md gives its totals from the HiGHS solver.
farfield: 1
name: three
seed: 1
duration: 60 s
propagation: {model: friis, exponent: 2}
snow:
  allocation: greedy
  subcarrier: {width: 400 kHz, overlap: 50 %}
  min_subcarriers: 100
  max_shared: 60 %
  stations:
    - id: A
      position: [12.50 km, 7.50 km]
      tv_channels: [21, 22, 27, 28, 30, 31, 33, 34, 38, 39, 40, 42, 44, 45, 47, 49]
      interferers: [B, C]
    - id: B
      position: [13.53 km, 4.15 km]
      parent: A
      tv_channels: [21, 22, 27, 28, 30, 31, 33, 34, 38, 39, 40, 42, 44, 45, 47, 49]
      interferers: [A, C]
    - id: C
      position: [12.90 km, 1.74 km]
      parent: B
      tv_channels: [21, 22, 27, 28, 30, 31, 33, 34, 38, 39, 40, 42, 44, 45, 47, 49]
      interferers: [A, B]
  nodes:
    - per_station: 1000
      placement: {disc: {radius: 1.5 km}}
      traffic: {to: station, packets: 100, sleep: {min: 0 ms, max: 50 ms}, frame: 40 B}
