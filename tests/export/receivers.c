/* Solves the file "channel" with one stream for user 1, and writes the file "combiners". */
#include <math.h>
#include <stdio.h>

#include "fastcoop.h"

enum { R = FASTCOOP_ROWS, M = FASTCOOP_ANTENNAS };

static _Alignas(FASTCOOP_ALIGNMENT) char memory[FASTCOOP_BYTES];
static const int user_of_row[R] = FASTCOOP_USER_OF_ROW;

int main(void) {
    FILE *in = fopen("channel", "rb"), *out = fopen("combiners", "wb");
    fastcoop_init(memory);
    double *channel = fastcoop_channel(memory), *beams = fastcoop_beamformers(memory);
    if (fread(channel, sizeof(double), 2 * R * M, in) != 2 * R * M) return 1;
    fastcoop_streams(memory)[1] = 1;
    if (fastcoop_solve(memory, channel, beams, NULL, NULL, 0, INFINITY) != FASTCOOP_FEASIBLE)
        return 2;
    fwrite(fastcoop_combiners(memory), sizeof(double), 2 * R * R, out);
    for (int row = 0; row < R; row++) printf("%d\n", user_of_row[row]);
    return fclose(out);
}
