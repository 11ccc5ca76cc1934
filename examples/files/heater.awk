# A PI controller holds a room at 20 degrees through a noisy sensor and a heater that acts three minutes late.
# Usage: awk -f heater.awk heater.in. Writes the temperature's RMS error and the energy used to heater.out.
function noise() {
    state = state * 48271 % 2147483647
    return 2 * state / 2147483647 - 1
}

{ setting[$1] = $2 }

END {
    state = setting["seed"] % 2147483646 + 1
    room = reading = 20
    outside = 10
    for (minute = 0; minute < 600; minute++) {
        outside += 0.5 * noise()
        reading += (setting["sensor"] == "smoothed" ? 0.3 : 1) * (room + noise() - reading)
        sum += 20 - reading
        power[minute + 3] = 10 + setting["gain"] * (20 - reading) + setting["integral"] * sum
        heat = minute < 3 ? 10 : power[minute] < 0 ? 0 : power[minute] > 40 ? 40 : power[minute]
        room += 0.05 * (outside - room + heat)
        squares += (room - 20) ^ 2
        energy += heat
    }
    printf "rmse = %.6f\nenergy = %.1f\n", sqrt(squares / 600), energy > "heater.out"
}
