// The Jacobian times a vector, cell by cell, from the slopes at the quadrature points.
// `slope` is float or double. The arithmetic is in double precision either way.

#include <stdint.h>
#include <string.h>

enum { VALUES = 10, PRESSURE = 9, MOST_NODES = 27 };

// The three components of a displacement or force, and room for a fourth.
typedef double vector __attribute__((vector_size(32)));
typedef slope stored __attribute__((vector_size(4 * sizeof(slope)), aligned(sizeof(slope))));

static inline vector widened(const slope *four) {
    return __builtin_convertvector(*(const stored *)four, vector);
}

// `slopes` has a row for each value, of how that changes the flux.
static inline void change_flux(const slope *slopes, const double *values, double *flux) {
    vector low = {0}, middle = {0}, high = {0};
    for (int v = 0; v < VALUES; v++, slopes += VALUES) {
        low += values[v] * widened(slopes);
        middle += values[v] * widened(slopes + 4);
        high += values[v] * widened(slopes + VALUES - 4);
    }
    memcpy(flux, &low, sizeof low);
    memcpy(flux + 4, &middle, sizeof middle);
    memcpy(flux + VALUES - 4, &high, sizeof high);
}

static inline void weigh_values(const slope *slopes, const double *of_flux, double *of_values) {
    for (int v = 0; v < VALUES; v++, slopes += VALUES) {
        vector sum = widened(slopes) * (vector){of_flux[0], of_flux[1], of_flux[2], of_flux[3]} +
                     widened(slopes + 4) * (vector){of_flux[4], of_flux[5], of_flux[6], of_flux[7]};
        of_values[v] = sum[0] + sum[1] + sum[2] + sum[3] + slopes[8] * of_flux[8] +
                       slopes[9] * of_flux[9];
    }
}

// A cell's `places` in x and y are those of u node by node, and then of p. The `gradients` are of
// the nodes' shape functions, by point and node, and the `hats` are the corners'.
void add_action(int64_t transposed, int64_t cells, int64_t points, int64_t nodes, int64_t corners,
                const double *gradients, const double *hats, const slope *slopes,
                const int32_t *places, const double *x, double *restrict y) {
    for (int64_t cell = 0; cell < cells; cell++, places += 3 * nodes + corners) {
        const int32_t *pressures = places + 3 * nodes;
        vector u[MOST_NODES], force[MOST_NODES];
        for (int n = 0; n < nodes; n++) {
            const double *at = x + places[3 * n];
            u[n] = (vector){at[0], at[1], at[2]}, force[n] = (vector){0};
        }
        for (int q = 0; q < points; q++, slopes += VALUES * VALUES) {
            const double *gradient = gradients + 3 * nodes * q, *hat = hats + corners * q;
            vector along[3] = {{0}};
            double values[VALUES] = {0}, flux[VALUES];
            for (int n = 0; n < nodes; n++)
                for (int k = 0; k < 3; k++) along[k] += gradient[3 * n + k] * u[n];
            for (int v = 0; v < PRESSURE; v++) values[v] = along[v % 3][v / 3];
            for (int c = 0; c < corners; c++) values[PRESSURE] += hat[c] * x[pressures[c]];

            (transposed ? weigh_values : change_flux)(slopes, values, flux);

            for (int k = 0; k < 3; k++) along[k] = (vector){flux[k], flux[3 + k], flux[6 + k]};
            for (int n = 0; n < nodes; n++)
                for (int k = 0; k < 3; k++) force[n] += gradient[3 * n + k] * along[k];
            for (int c = 0; c < corners; c++) y[pressures[c]] += hat[c] * flux[PRESSURE];
        }
        for (int n = 0; n < nodes; n++)
            for (int i = 0; i < 3; i++) y[places[3 * n] + i] += force[n][i];
    }
}
