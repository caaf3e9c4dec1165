"""The packets that one part sends to another. Each box is only as large as it has had to be."""

import numpy as np

from emulator.packet.compiled import Record, aligned, inline, routine
from emulator.packet.intrinsics import prefetch, prefetch_to_write
from emulator.packet.mesh.calendar import schedule
from emulator.packet.mesh.state import EVENT, Net, take_event
from emulator.routes import Indices

LEAST_ROOM = 256
_AHEAD = 8


@inline
def post(net: Net, part: Record, addressee: int, event: Record) -> None:
    box = net.boxes[part.round & 1, part.index, addressee]
    net.mail[box.first + box.letters] = event
    prefetch_to_write(net.mail, box.first + box.letters + _AHEAD, 0)  # the other core read it last
    box.letters += 1
    part.wanting |= box.letters == box.room


@routine
def read_mail(net: Net, part: Record, box: Record) -> bool:
    """Return False if the part has too few vacant events."""
    if part.vacancies < box.letters:
        return False
    for place in range(box.first, box.first + box.letters):
        index = take_event(part, net.events)
        prefetch(net.mail, place + _AHEAD, 0)
        net.events[index] = net.mail[place]
        schedule(part, net.events, index)
    box.letters = 0
    return True


def with_room(net: Net, letters: Indices) -> Net:
    """Let each box hold more than so many letters."""
    boxes = net.boxes
    narrow = boxes["room"] <= letters
    if not narrow.any():
        return net
    old = boxes.flatten()
    boxes["room"][narrow] = np.maximum(letters[narrow] * 3 // 2, LEAST_ROOM)
    boxes["first"] = boxes["room"].cumsum().reshape(boxes.shape) - boxes["room"]
    mail = aligned(EVENT, int(boxes["room"].sum()))
    for start, (count, _, old_start) in zip(boxes["first"].flat, old.tolist(), strict=True):
        mail[start : start + count] = net.mail[old_start : old_start + count]
    return net._replace(mail=mail)
