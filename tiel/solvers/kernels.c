/* The inner loops of multigrid. A node has N degrees of freedom, and an N x N block couples two.

   Matrices are in compressed sparse rows: the entries of row i run from starts[i] to
   starts[i + 1]. The smoother knows a node by its place in the sweep. Line c has the places from
   offsets[c] to offsets[c + 1], and the ghost nodes come before all lines. */

#include <stdint.h>
#include <string.h>

#define EACH(a) for (int a = 0; a < N; a++)
#define IN_ROW(k, starts, i) for (int64_t k = starts[i]; k < starts[i + 1]; k++)

typedef double Vector[N];
typedef double Block[N][N];
typedef float FloatBlock[N][N];

/* y -= A x, and y -= Aᵀ x. */
#define SUBTRACT(y, A, x) EACH(a) EACH(b) (y)[a] -= (A)[a][b] * (x)[b]
#define SUBTRACT_TRANSPOSED(y, A, x) EACH(a) EACH(b) (y)[b] -= (A)[a][b] * (x)[a]

typedef struct {
    int64_t count;
    const int32_t *starts, *nodes;
    const Block *transposes; /* PETSc stores each block by columns */
} BlockRows;

/* The splitting A = lower + band + lowerᵀ. The band couples places of one line that are at most
   two apart, and is held as its factors L D Lᵀ. Each line has a relaxation factor. */
typedef struct {
    int64_t count;
    const int32_t *offsets, *starts, *nodes;
    const FloatBlock *lower;
    const Block *inverse_D, *L1, *L2;
    const double *relaxation;
} Splitting;

/* Copy the lower half of A into the three bands and into `lower`. If `lower` is null, only count
   each row's entries of it, in `ends`. */
void split_matrix(const BlockRows *A, const int32_t *place_of_row, const int32_t *place_of_node,
                  const int32_t *line_start_of_place, int32_t *ends, int32_t *nodes,
                  FloatBlock *lower, Block *band0, Block *band1, Block *band2)
{
    Block *bands[] = {band0, band1, band2};
    for (int64_t i = 0; i < A->count; i++) {
        int32_t p = place_of_row[i];
        if (p < 0) continue;
        IN_ROW(k, A->starts, i) {
            int32_t q = place_of_node[A->nodes[k]];
            if (q > p) continue;
            if (q >= line_start_of_place[p] && p - q <= 2) {
                if (lower) EACH(a) EACH(b) bands[p - q][p][a][b] = A->transposes[k][b][a];
                continue;
            }
            int32_t at = ends[p]++;
            if (!lower) continue;
            nodes[at] = q;
            EACH(a) EACH(b) lower[at][a][b] = A->transposes[k][b][a];
        }
    }
}

/* Solve with the band of one line, in place. */
static inline void solve_line(const Splitting *S, int32_t begin, int32_t end, Vector *x)
{
    for (int32_t p = begin + 1; p < end; p++) {
        SUBTRACT(x[p], S->L1[p], x[p - 1]);
        if (p > begin + 1) SUBTRACT(x[p], S->L2[p], x[p - 2]);
    }
    for (int32_t p = end - 1; p >= begin; p--) {
        Vector y = {0};
        EACH(a) EACH(b) y[a] += S->inverse_D[p][a][b] * x[p][b];
        if (p + 1 < end) SUBTRACT_TRANSPOSED(y, S->L1[p + 1], x[p + 1]);
        if (p + 2 < end) SUBTRACT_TRANSPOSED(y, S->L2[p + 2], x[p + 2]);
        EACH(a) x[p][a] = y[a];
    }
}

/* y -= (row p of `lower`) x. The processor does not foresee rows that come in reverse, so the
   entries that lie `ahead` are prefetched. */
static inline void subtract_row(const Splitting *S, int32_t p, const Vector *x, double *y,
                                int ahead)
{
    Vector sum = {0};
    IN_ROW(k, S->starts, p) {
        __builtin_prefetch(S->lower + k + ahead);
        __builtin_prefetch(S->nodes + k + ahead);
        SUBTRACT(sum, S->lower[k], x[S->nodes[k]]);
    }
    EACH(a) y[a] += sum[a];
}

/* y -= (row p of `lower`)ᵀ x. */
static inline void subtract_row_transposed(const Splitting *S, int32_t p, const double *x,
                                           Vector *y)
{
    Vector own;
    EACH(a) own[a] = x[a];
    IN_ROW(k, S->starts, p) {
        Vector sum = {0};
        SUBTRACT_TRANSPOSED(sum, S->lower[k], own);
        EACH(a) y[S->nodes[k]][a] += sum[a];
    }
}

/* A line that curls back to touch itself has entries beyond its band. */
#define BEYOND_THE_BAND(k) \
    if (end - begin > 3) IN_ROW(k, S->starts, p) if (S->nodes[k] >= begin)

/* A forward Gauss–Seidel sweep from x = 0. The right-hand side r becomes the residual. */
void sweep_forward(const Splitting *S, Vector *r, Vector *x)
{
    for (int64_t c = 0; c < S->count; c++) {
        int32_t begin = S->offsets[c];
        int32_t end = S->offsets[c + 1];
        double weight = S->relaxation[c];
        for (int32_t p = begin; p < end; p++) subtract_row(S, p, x, r[p], 128);
        for (int32_t p = begin; p < end; p++) EACH(a) {
            x[p][a] = weight * r[p][a];
            r[p][a] -= x[p][a];
        }
        solve_line(S, begin, end, x);
        for (int32_t p = begin; p < end; p++) {
            subtract_row_transposed(S, p, x[p], r);
            BEYOND_THE_BAND(k) SUBTRACT(r[p], S->lower[k], x[S->nodes[k]]);
        }
    }
}

/* A backward Gauss–Seidel sweep from any x. It overwrites the right-hand side r. */
void sweep_backward(const Splitting *S, Vector *r, Vector *x)
{
    for (int64_t c = S->count - 1; c >= 0; c--) {
        int32_t begin = S->offsets[c];
        int32_t end = S->offsets[c + 1];
        double weight = S->relaxation[c];
        for (int32_t p = end - 1; p >= begin; p--) {
            subtract_row(S, p, x, r[p], -128);
            BEYOND_THE_BAND(k) SUBTRACT_TRANSPOSED(r[S->nodes[k]], S->lower[k], x[p]);
        }
        solve_line(S, begin, end, r);
        for (int32_t p = begin; p < end; p++) {
            EACH(a) x[p][a] += weight * (r[p][a] - x[p][a]);
            subtract_row_transposed(S, p, x[p], r);
        }
    }
}

typedef struct {
    int64_t count;
    const int32_t *starts, *nodes;
    const double *values;
} CSR;

/* Return the index of column j in the row that begins at `first`, appending it if it is new. */
static inline int32_t slot(int32_t j, int32_t first, int32_t *end, int32_t *slots, int32_t *nodes)
{
    if (slots[j] < first) {
        if (nodes) nodes[*end] = j;
        slots[j] = (*end)++;
    }
    return slots[j];
}

/* Form R diag(left) A diag(right) P, where R and P treat all components alike. `slots` must start
   at -1. If `nodes` is null, find only the row starts. */
void galerkin_product(const CSR *R, const Vector *left, const BlockRows *A, const Vector *right,
                      const CSR *P, int32_t *slots, int32_t *starts, int32_t *nodes, Block *blocks)
{
    for (int64_t row = 0; row < R->count; row++) {
        int32_t first = starts[row];
        int32_t end = first;
        IN_ROW(r, R->starts, row) {
            int32_t i = R->nodes[r];
            IN_ROW(k, A->starts, i) {
                int32_t j = A->nodes[k];
                Block entry = {{0}};
                if (nodes) EACH(a) EACH(b)
                    entry[a][b] = left[i][a] * A->transposes[k][b][a] * right[j][b];
                IN_ROW(p, P->starts, j) {
                    int32_t at = slot(P->nodes[p], first, &end, slots, nodes);
                    double weight = R->values[r] * P->values[p];
                    if (nodes) EACH(a) EACH(b) blocks[at][a][b] += weight * entry[a][b];
                }
            }
        }
        starts[row + 1] = end;
    }
}

/* Form B band⁻¹ Bᵀ, with `slots` and `nodes` as above. The columns of B are the degrees of freedom
   of the places, in rising order. The workspace x is all zeros, before and after. */
void schur_product(const CSR *B, const Splitting *S, const int32_t *line_of_place, Vector *x,
                   const CSR *Bt, int32_t *slots, int32_t *starts, int32_t *nodes, double *values)
{
    double *unknowns = x[0];
    for (int64_t row = 0; row < B->count; row++) {
        int32_t first = starts[row];
        int32_t end = first;
        for (int32_t k = B->starts[row], last = B->starts[row + 1]; k < last;) {
            int32_t c = line_of_place[B->nodes[k] / N];
            int32_t begin = S->offsets[c];
            int32_t stop = S->offsets[c + 1];
            for (; k < last && B->nodes[k] < N * stop; k++) unknowns[B->nodes[k]] = B->values[k];
            if (nodes) solve_line(S, begin, stop, x);
            for (int32_t i = N * begin; i < N * stop; i++) IN_ROW(t, Bt->starts, i) {
                int32_t at = slot(Bt->nodes[t], first, &end, slots, nodes);
                if (nodes) values[at] += Bt->values[t] * unknowns[i];
            }
            memset(x[begin], 0, (stop - begin) * sizeof(Vector));
        }
        starts[row + 1] = end;
    }
}
