# A generated SNOW-tree; docs/validation.md gives its totals from the HiGHS solver.
farfield: 1
name: fifteen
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
      tv_channels: [21, 25, 28, 30, 33, 34, 36, 38, 41, 51]
      interferers: [B, C, D, E, F, G, K, L, O]
    - id: B
      position: [10.82 km, 10.04 km]
      parent: A
      tv_channels: [21, 22, 24, 25, 26, 28, 30, 31, 33, 34, 36, 38, 41, 43, 48, 51]
      interferers: [A, C, D, F, G, K, L, N]
    - id: C
      position: [8.65 km, 7.67 km]
      parent: B
      tv_channels: [24, 25, 28, 30, 34, 41, 43, 48, 51]
      interferers: [A, B, F, G, K, L]
    - id: D
      position: [16.11 km, 6.10 km]
      parent: A
      tv_channels: [21, 22, 24, 25, 26, 28, 30, 31, 33, 34, 36, 38, 41, 43, 48, 51]
      interferers: [A, B, E, F, G, H, I, J, K, M, O]
    - id: E
      position: [18.76 km, 8.62 km]
      parent: D
      tv_channels: [21, 22, 24, 25, 26, 28, 30, 31, 33, 34, 36, 38, 41, 43, 48, 51]
      interferers: [A, D, G, H, I, J, K, M, O]
    - id: F
      position: [9.74 km, 5.49 km]
      parent: C
      tv_channels: [21, 22, 24, 25, 26, 28, 30, 31, 33, 34, 36, 38, 41, 43, 48, 51]
      interferers: [A, B, C, D, K]
    - id: G
      position: [14.08 km, 11.56 km]
      parent: B
      tv_channels: [21, 22, 24, 25, 26, 28, 30, 31, 33, 34, 36, 38, 41, 43, 48, 51]
      interferers: [A, B, C, D, E, L, N, O]
    - id: H
      position: [19.81 km, 6.09 km]
      parent: E
      tv_channels: [21, 22, 24, 25, 26, 28, 30, 31, 33, 34, 36, 38, 41, 43, 48, 51]
      interferers: [D, E, I, J, K, M, O]
    - id: I
      position: [22.07 km, 8.39 km]
      parent: H
      tv_channels: [21, 22, 24, 25, 26, 28, 30, 31, 33, 34, 36, 38, 41, 43, 48, 51]
      interferers: [D, E, H, J, M, O]
    - id: J
      position: [17.84 km, 2.89 km]
      parent: D
      tv_channels: [21, 22, 24, 25, 26, 28, 30, 31, 33, 34, 36, 38, 41, 43, 48, 51]
      interferers: [D, E, H, I, K, M]
    - id: K
      position: [13.72 km, 4.34 km]
      parent: D
      tv_channels: [21, 22, 24, 25, 26, 28, 30, 31, 33, 34, 36, 38, 41, 43, 48, 51]
      interferers: [A, B, C, D, E, F, H, J]
    - id: L
      position: [11.64 km, 12.27 km]
      parent: B
      tv_channels: [21, 22, 24, 25, 26, 28, 30, 31, 33, 34, 36, 38, 41, 43, 48, 51]
      interferers: [A, B, C, G, N, O]
    - id: M
      position: [22.28 km, 3.62 km]
      parent: H
      tv_channels: [21, 22, 25, 26, 30, 31, 33, 34, 36, 41, 48]
      interferers: [D, E, H, I, J]
    - id: N
      position: [14.22 km, 14.41 km]
      parent: G
      tv_channels: [21, 22, 24, 25, 26, 28, 30, 31, 33, 34, 36, 38, 41, 43, 48, 51]
      interferers: [B, G, L, O]
    - id: O
      position: [17.76 km, 11.08 km]
      parent: E
      tv_channels: [21, 22, 24, 25, 26, 28, 30, 31, 33, 34, 36, 38, 41, 43, 48, 51]
      interferers: [A, D, E, G, H, I, L, N]
  nodes:
    - per_station: 1000
      placement: {disc: {radius: 1.5 km}}
      traffic: {to: station, packets: 100, sleep: {min: 0 ms, max: 50 ms}, frame: 40 B}
