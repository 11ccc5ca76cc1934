#!/bin/sh
# A shop forecasts a drifting demand by exponential smoothing, and stocks the forecast plus a safety margin each day.
# Usage: sh shop.sh WEIGHT SAFETY SEED. Prints the mean daily cost. All sums are in thousandths.
weight=$(LC_ALL=C printf '%.0f' "${1}e6")
safety=$(($2 * 1000))
state=$(($3 % 2147483646 + 1))

# Sets $draw to a number from -1000 to 1000.
draw() {
    state=$((state * 48271 % 2147483647))
    draw=$((state % 2001 - 1000))
}

days=200 day=0 total=0 level=500000 forecast=500000
while [ $day -lt $days ]; do
    draw; level=$((level + 8 * draw))
    draw; demand=$((level + 40 * draw))
    left=$((forecast + safety - demand))
    total=$((total + (left > 0 ? left : -4 * left))) # a lost sale costs four times what a leftover does
    forecast=$((forecast + (demand - forecast) * weight / 1000000))
    day=$((day + 1))
done
printf 'mean daily cost: %d.%03d\n' $((total / days / 1000)) $((total / days % 1000))
