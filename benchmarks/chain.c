/* Kicks and rotations of a chain of equal Duffing-van der Pol oscillators, as a fast plain loop.
   SIZE and LIMITING (0 or 1) are fixed when it is compiled. It stores no samples. */
#include <math.h>

#define ROW(name, length) static double name[length] __attribute__((aligned(64)))
enum { EDGE = 8 }; /* Zeros beyond each end of the positions. */
ROW(even, SIZE + 2 * EDGE);
ROW(odd, SIZE + 2 * EDGE);
ROW(velocity, SIZE);
ROW(cosine, SIZE);
ROW(glide, SIZE);
ROW(recoil, SIZE);

struct forces { double damping, pulling, coupling; };

static inline void kick_and_rotate(struct forces f, const double *restrict now, double *restrict next) {
#pragma omp simd
    for (int n = 0; n < SIZE; n++) {
        const double x = now[n], v = velocity[n];
        const double gain = f.damping * (LIMITING ? 4 / sqrt(x * x + v * v) - 2 : 1 - x * x);
        const double force = gain * v + f.pulling * x * x * x - f.coupling * (now[n - 1] + now[n + 1]);
        const double kicked = v + force * (1 + gain / 2);
        next[n] = cosine[n] * x + glide[n] * kicked;
        velocity[n] = cosine[n] * kicked - recoil[n] * x;
    }
}

/* `rows` are x, v, cos(wh), sin(wh)/w and w sin(wh). The first two are advanced. */
void advance(double rows[5][SIZE], double damping, double pulling, double coupling, long pairs) {
    const struct forces f = {damping, pulling, coupling};
    double *own[] = {even + EDGE, velocity, cosine, glide, recoil};
    for (int i = 0; i < 5 * SIZE; i++) own[i / SIZE][i % SIZE] = rows[i / SIZE][i % SIZE];
    while (pairs--) {
        kick_and_rotate(f, even + EDGE, odd + EDGE);
        kick_and_rotate(f, odd + EDGE, even + EDGE);
    }
    for (int i = 0; i < 2 * SIZE; i++) rows[i / SIZE][i % SIZE] = own[i / SIZE][i % SIZE];
}
