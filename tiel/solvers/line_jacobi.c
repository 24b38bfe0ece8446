/* The Cholesky factor L of a matrix that couples only the nodes of one line.

   A node has N degrees of freedom. The N x N blocks of node p run from starts[p] to starts[p + 1],
   and couple it to itself, to p - 1, to p - 2, and so on. */

#include <math.h>
#include <stdint.h>

#define EACH(a) _Pragma("GCC unroll 4") for (int a = 0; a < N; a++)
#define WIDTH(p) (L->starts[(p) + 1] - L->starts[p])
#define ENTRY(i, j) L->blocks[L->starts[(i) / N] + (i) / N - (j) / N][(i) % N][(j) % N]

typedef struct {
    int64_t count;
    const int64_t *starts;
    double (*blocks)[N][N];
} Bands;

/* Factorise in place, and keep the reciprocals on the diagonal. A row that is not free is left out.
   A negative pivot counts by its size, as a smoother must be definite where a tangent is not. */
void factorise(const Bands *L, const double *is_free)
{
    for (int64_t i = 0; i < N * L->count; i++) {
        int64_t first = N * (i / N + 1 - WIDTH(i / N));
        for (int64_t j = first; j <= i; j++) {
            double sum = is_free[i] * ENTRY(i, j);
            for (int64_t k = first; k < j; k++) sum -= ENTRY(i, k) * ENTRY(j, k);
            if (j < i) ENTRY(i, j) = sum * ENTRY(j, j);
            else ENTRY(i, i) = sum ? 1 / sqrt(fabs(sum)) : 0;
        }
    }
}

/* x = L⁻¹ x. */
static void solve_lower(const Bands *L, double (*x)[N])
{
    for (int64_t p = 0; p < L->count; p++) {
        const double (*row)[N][N] = L->blocks + L->starts[p];
        double y[N];
        EACH(a) y[a] = x[p][a];
        for (int64_t d = WIDTH(p) - 1; d > 0; d--) EACH(a) EACH(b) y[a] -= row[d][a][b] * x[p - d][b];
        EACH(a) {
            EACH(b) if (b < a) y[a] -= row[0][a][b] * y[b];
            x[p][a] = y[a] *= row[0][a][a];
        }
    }
}

/* x = L⁻ᵀ x. */
static void solve_upper(const Bands *L, double (*x)[N])
{
    for (int64_t p = L->count - 1; p >= 0; p--) {
        const double (*row)[N][N] = L->blocks + L->starts[p];
        double y[N];
        EACH(a) y[a] = x[p][a];
        EACH(k) {
            int a = N - 1 - k;
            EACH(b) if (b > a) y[a] -= row[0][b][a] * y[b];
            x[p][a] = y[a] *= row[0][a][a];
        }
        for (int64_t d = 1; d < WIDTH(p); d++) EACH(a) EACH(b) x[p - d][b] -= row[d][a][b] * y[a];
    }
}

/* x = (L Lᵀ)⁻¹ x. */
void solve(const Bands *L, double (*x)[N])
{
    solve_lower(L, x);
    solve_upper(L, x);
}
