/* A scheduler for 4 users and 5 antennas that calls fastcoop from a thread of its own. */
#include <complex.h>
#include <math.h>
#include <pthread.h>

#include "fastcoop.h"

enum { K = 4, M = 5 };

struct job {
    fastcoop_solve solve;
    void *memory;
    const double complex *channels;
    int32_t *statuses;
    double *powers;
    int slots;
};

static void *schedule(void *argument) {
    struct job *job = argument;
    double complex V[M][K], Q[M][M];
    double info[4];
    for (int n = 0; n < job->slots; n++) {
        const double *channel = (const double *)(job->channels + n * K * M);
        int32_t status = job->solve(job->memory, channel, (double *)V, (double *)Q, info, 0, 100.0);
        double power = 0;
        for (int m = 0; m < M; m++) {
            power += creal(Q[m][m]);
            for (int k = 0; k < K; k++) power += creal(V[m][k] * conj(V[m][k]));
        }
        job->statuses[n] = status;
        job->powers[n] = status <= FASTCOOP_FEASIBLE ? power : info[0];
    }
    return 0;
}

int run(fastcoop_solve solve, void *memory, const double complex *channels, int32_t *statuses,
        double *powers, int slots) {
    struct job job = {solve, memory, channels, statuses, powers, slots};
    pthread_t thread;
    return pthread_create(&thread, 0, schedule, &job) || pthread_join(thread, 0);
}
