/* Solves the slots of the file "slots" with an exported solver, and writes the file "results". */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "fastcoop.h"

enum { N = FASTCOOP_SUBCARRIERS, K = FASTCOOP_USERS, R = FASTCOOP_ROWS, M = FASTCOOP_ANTENNAS };

static _Alignas(FASTCOOP_ALIGNMENT) char memory[FASTCOOP_BYTES], moved[FASTCOOP_BYTES + 64];
static struct { double reset, seconds, sinr[N][K], limit[M], channel[N][R][M][2]; } in;
static struct { double status, info[N][4], sinr[N][R], V[N][M][R][2], Q[N][M][M][2]; } out;

static int32_t solve(void *solver) {
    return fastcoop_solve(solver, &in.channel[0][0][0][0], &out.V[0][0][0][0], &out.Q[0][0][0][0],
                          out.info[0], 0, in.seconds);
}

int main(void) {
    FILE *slots = fopen("slots", "rb"), *results = fopen("results", "wb");
    memset(memory, 0xff, sizeof memory);
    fastcoop_init(memory);
    while (fread(&in, sizeof in, 1, slots)) {
        if (in.reset) fastcoop_reset(memory);
        memcpy(fastcoop_sinr(memory), in.sinr, sizeof in.sinr);
        memcpy(fastcoop_max_antenna_power(memory), in.limit, sizeof in.limit);
        out.status = solve(memory);
        memcpy(out.sinr, fastcoop_achieved_sinr(memory), sizeof out.sinr);
        fwrite(&out, sizeof out, 1, results);
    }
    fclose(results);

    /* Memory that is missing, not set up, copied or not aligned is refused. */
    fastcoop_init(NULL);
    fastcoop_reset(NULL);
    if (solve(NULL) != FASTCOOP_INVALID || solve(moved) != FASTCOOP_INVALID) return 1;
    memcpy(moved, memory, sizeof memory);
    if (solve(moved) != FASTCOOP_INVALID) return 2;
    fastcoop_init(moved + 8);
    if (solve(moved + 8) != FASTCOOP_INVALID) return 3;
    fastcoop_init(moved);
    return solve(moved) <= FASTCOOP_FEASIBLE ? 0 : 4;
}
