#!/usr/bin/env python3
"""Stands in for the SNOW node of snow-guest.yaml: joins, then sends a reading every second.

usage: snow_node.py [ENDPOINT [ENTITY]]    (see docs/external-nodes.md)
"""

import struct
import sys

import farfield

DATA, ACK, JOIN, WELCOME, DOWN = 0, 1, 2, 3, 0x80  # see docs/external-entities.md
TO_STATION = b"\xff" * 3


def play(session: farfield.Session, node: farfield.Node) -> None:
    station, number = node.settings["station"], node.settings["node"].to_bytes(3, "big")
    subcarrier_hz = 0
    while True:
        second = int(session.now_s) + 1
        session.advance_to(second)
        while frame := node.receive(timeout_s=0):
            if frame.payload[0] == DOWN + WELCOME:
                subcarrier_hz = int.from_bytes(frame.payload[8:12], "big")
                print(f"joined on {subcarrier_hz / 1e6} MHz")
            elif frame.payload[0] == DOWN + ACK:
                print(f"reading {int.from_bytes(frame.payload[6:8], 'big')} acknowledged")
        if session.ended:
            return
        header = struct.pack(">H3sH", station, number, second % 65536)
        if subcarrier_hz:
            reading = struct.pack(">H", station) + TO_STATION + b"21.5 C"
            node.send(bytes([DATA]) + header + reading, frequency_hz=subcarrier_hz)
        else:
            node.send(bytes([JOIN]) + header)


if __name__ == "__main__":
    try:
        with farfield.Session.join(*sys.argv[1:2]) as joined:
            play(joined, joined.node(*sys.argv[2:3]))
    except (farfield.Error, ImportError) as error:
        sys.exit(str(error))
