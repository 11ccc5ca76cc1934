#!/bin/sh
# A cup of tea cools towards the room's temperature, with a little noise. Arguments: start, room, rate and seed.
awk -v start="$1" -v room="$2" -v rate="$3" -v seed="$4" 'BEGIN {
    srand(seed)
    print "minute,temperature"
    for (minute = 0; minute <= 60; minute++)
        printf "%d,%.3f\n", minute, room + (start - room) * exp(-rate * minute) + 0.4 * (rand() - 0.5)
}'
