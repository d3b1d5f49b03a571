/* The classical Runge-Kutta method on the amplitude equation with K = 0, as a fast plain loop. */
#include <stdlib.h>

typedef double *restrict row;
static double alpha, beta;

/* The mean of each one's two neighbours, around a ring. */
static inline void neighbours(long n, const double *restrict z, row mean) {
    for (long i = 1; i < n - 1; i++) mean[i] = 0.5 * (z[i - 1] + z[i + 1]);
    mean[0] = 0.5 * (z[n - 1] + z[1]);
    mean[n - 1] = 0.5 * (z[n - 2] + z[0]);
}

/* Takes the slope at (px, py), adds it to the sum, and leaves the next point in (px, py). */
static inline __attribute__((always_inline)) void stage(int which, int ring, long n, long pitch,
                                                        double *work, double h, double mean[2]) {
    row x = work, y = x + pitch, px = y + pitch, py = px + pitch, sx = py + pitch, sy = sx + pitch;
    row detuning = sy + pitch, fx = detuning + pitch, fy = fx + pitch;
    const double a = alpha, b = beta, mx = b * mean[0], my = b * mean[1];
    double total_x = 0, total_y = 0;
    if (ring) neighbours(n, px, fx), neighbours(n, py, fy);
#pragma omp simd reduction(+ : total_x, total_y)
    for (long i = 0; i < n; i++) {
        double power = px[i] * px[i] + py[i] * py[i];
        double gain = 1 - power, turn = detuning[i] - a * power;
        double kx = gain * px[i] - turn * py[i] - (ring ? b * fy[i] : my);
        double ky = gain * py[i] + turn * px[i] + (ring ? b * fx[i] : mx);
        if (which == 3) {
            px[i] = x[i] += h / 6 * (sx[i] + kx);
            py[i] = y[i] += h / 6 * (sy[i] + ky);
        } else {
            sx[i] = which ? sx[i] + 2 * kx : kx;
            sy[i] = which ? sy[i] + 2 * ky : ky;
            px[i] = x[i] + (which == 2 ? h : h / 2) * kx;
            py[i] = y[i] + (which == 2 ? h : h / 2) * ky;
        }
        total_x += px[i], total_y += py[i];
    }
    mean[0] = total_x / n, mean[1] = total_y / n;
}

#define STEP(ring)                                                              \
    stage(0, ring, n, pitch, work, h, mean), stage(1, ring, n, pitch, work, h, mean), \
        stage(2, ring, n, pitch, work, h, mean), stage(3, ring, n, pitch, work, h, mean)

/* z holds real and imaginary parts in turn. */
void integrate(long n, double *z, const double *omega, double a, double b, int ring, double h,
               long steps) {
    long pitch = 8 * ((n + 7) / 8 | 1);
    double *work = aligned_alloc(64, 9 * pitch * sizeof *work), mean[2] = {0, 0};
    alpha = a, beta = b;
    for (long i = 0; i < 2 * n; i++) {
        work[i % 2 * pitch + i / 2] = work[(2 + i % 2) * pitch + i / 2] = z[i];
        mean[i % 2] += z[i] / n;
    }
    for (long i = 0; i < n; i++) work[6 * pitch + i] = omega[i] - b;
    while (steps--) ring ? (STEP(1)) : (STEP(0));
    for (long i = 0; i < 2 * n; i++) z[i] = work[i % 2 * pitch + i / 2];
    free(work);
}
