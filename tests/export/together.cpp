// Two exports in one C++ program. Solvers on threads must give what one gives alone.
#include <cmath>
#include <future>
#include <random>
#include <vector>

#include "fastcoop.h"
#include "Radio_2.h"

template <size_t bytes, size_t entries, auto init, auto solve> double total() {
    struct alignas(64) Line { char content[64]; };
    std::vector<Line> memory(bytes / 64);
    std::vector<double> channel(2 * entries), V(2 * entries);
    std::mt19937 generator;
    std::normal_distribution<double> normal;
    double info[4], sum = 0;
    init(memory.data());
    for (int slot = 0; slot < 300; slot++) {
        for (double &x : channel) x = slot ? x + 0.02 * normal(generator) : normal(generator);
        if (solve(memory.data(), channel.data(), V.data(), nullptr, info, 0, INFINITY) > 1) return NAN;
        sum += info[0];
    }
    return sum;
}

int main() {
    auto first = total<FASTCOOP_BYTES, FASTCOOP_USERS * FASTCOOP_ANTENNAS, fastcoop_init, fastcoop_solve>;
    auto second = total<RADIO_2_BYTES, RADIO_2_USERS * RADIO_2_ANTENNAS, Radio_2_init, Radio_2_solve>;
    const double alone[] = {first(), second()};
    std::vector<std::future<double>> totals;
    for (int i = 0; i < 6; i++) totals.push_back(std::async(std::launch::async, i % 2 ? second : first));
    for (int i = 0; i < 6; i++)
        if (totals[i].get() != alone[i % 2]) return 1;

    alignas(64) static char memory[FASTCOOP_BYTES];
    static double scratch[1000];
    fastcoop_init(memory);
    return Radio_2_solve(memory, scratch, scratch, nullptr, nullptr, 0, 1.0) != RADIO_2_INVALID;
}
