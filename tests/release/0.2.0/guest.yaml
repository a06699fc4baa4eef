farfield: 1
duration: 4 s
snow:
  stations:
    - {id: barn, position: [0 m, 0 m], tv_channels: [21]}
  nodes:
    - {per_station: 1, placement: {disc: {radius: 500 m}}, external: on}
    - {per_station: 3, placement: {disc: {radius: 1 km}}, traffic: {period: 1 s, frame: 40 B}}
