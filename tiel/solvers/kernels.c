/* The inner loops of multigrid. A node has N unknowns, and a block is the N x N entries of two.

   A matrix is by rows: those of node i are at starts[i] to starts[i + 1], in `nodes` and `blocks`.
   The smoother knows nodes by their places in its sweep. Column c has places tops[c] to
   tops[c + 1], and copies of other ranks' nodes come before all columns. */

#include <stdint.h>
#include <string.h>

#define EACH(a) for (int a = 0; a < N; a++)
#define IN_ROW(k, starts, i) for (int64_t k = starts[i]; k < starts[i + 1]; k++)

typedef double Vector[N];
typedef double Block[N][N];
typedef float Rounded[N][N];

/* y -= A x, and y -= Aᵀ x. */
#define LESS(y, A, x) EACH(a) EACH(b) (y)[a] -= (A)[a][b] * (x)[b]
#define LESS_TRANSPOSED(y, A, x) EACH(a) EACH(b) (y)[b] -= (A)[a][b] * (x)[a]

typedef struct {
    int64_t count;
    const int32_t *starts, *nodes;
    const Block *transposes; /* as PETSc keeps its blocks */
} Rows;

/* The matrix is lower + band + lowerᵀ. The band joins places of one column that are at most two
   apart, and is held as L D Lᵀ. */
typedef struct {
    int64_t count;
    const int32_t *tops, *starts, *nodes;
    const Rounded *lower;
    const Block *inverse_D, *L1, *L2;
    const double *weights;
} Split;

/* Deals entries to the band and to `lower`. Without `lower`, it only advances `ends`. */
void deal(const Rows *A, const int32_t *place_of_row, const int32_t *place_of_node,
          const int32_t *top_of_place, int32_t *ends, int32_t *nodes, Rounded *lower,
          Block *band0, Block *band1, Block *band2)
{
    Block *bands[] = {band0, band1, band2};
    for (int64_t i = 0; i < A->count; i++) {
        int32_t p = place_of_row[i];
        if (p < 0) continue;
        IN_ROW(k, A->starts, i) {
            int32_t q = place_of_node[A->nodes[k]];
            if (q > p) continue;
            if (q >= top_of_place[p] && p - q <= 2) {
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

static inline void solve_column(const Split *S, int32_t top, int32_t end, Vector *x)
{
    for (int32_t p = top + 1; p < end; p++) {
        LESS(x[p], S->L1[p], x[p - 1]);
        if (p > top + 1) LESS(x[p], S->L2[p], x[p - 2]);
    }
    for (int32_t p = end - 1; p >= top; p--) {
        Vector y = {0};
        EACH(a) EACH(b) y[a] += S->inverse_D[p][a][b] * x[p][b];
        if (p + 1 < end) LESS_TRANSPOSED(y, S->L1[p + 1], x[p + 1]);
        if (p + 2 < end) LESS_TRANSPOSED(y, S->L2[p + 2], x[p + 2]);
        EACH(a) x[p][a] = y[a];
    }
}

/* The processor does not foresee rows that come in reverse, so it is told what lies `ahead`. */
static inline void less_row(const Split *S, int32_t p, const Vector *x, double *y, int ahead)
{
    Vector sum = {0};
    IN_ROW(k, S->starts, p) {
        __builtin_prefetch(S->lower + k + ahead);
        __builtin_prefetch(S->nodes + k + ahead);
        LESS(sum, S->lower[k], x[S->nodes[k]]);
    }
    EACH(a) y[a] += sum[a];
}

static inline void less_row_transposed(const Split *S, int32_t p, const double *x, Vector *y)
{
    Vector own;
    EACH(a) own[a] = x[a];
    IN_ROW(k, S->starts, p) {
        Vector sum = {0};
        LESS_TRANSPOSED(sum, S->lower[k], own);
        EACH(a) y[S->nodes[k]][a] += sum[a];
    }
}

/* A column that curls back to touch itself has entries beyond its band. */
#define BEYOND_THE_BAND(k) \
    if (end - top > 3) IN_ROW(k, S->starts, p) if (S->nodes[k] >= top)

/* Gauss and Seidel's sweep from x = 0. It turns the right-hand side r into the residual. */
void sweep_forward(const Split *S, Vector *r, Vector *x)
{
    for (int64_t c = 0; c < S->count; c++) {
        int32_t top = S->tops[c], end = S->tops[c + 1];
        double weight = S->weights[c];
        for (int32_t p = top; p < end; p++) less_row(S, p, x, r[p], 128);
        for (int32_t p = top; p < end; p++) EACH(a) {
            x[p][a] = weight * r[p][a];
            r[p][a] -= x[p][a];
        }
        solve_column(S, top, end, x);
        for (int32_t p = top; p < end; p++) {
            less_row_transposed(S, p, x[p], r);
            BEYOND_THE_BAND(k) LESS(r[p], S->lower[k], x[S->nodes[k]]);
        }
    }
}

/* The same in reverse, from any x. It spoils the right-hand side r. */
void sweep_backward(const Split *S, Vector *r, Vector *x)
{
    for (int64_t c = S->count - 1; c >= 0; c--) {
        int32_t top = S->tops[c], end = S->tops[c + 1];
        double weight = S->weights[c];
        for (int32_t p = end - 1; p >= top; p--) {
            less_row(S, p, x, r[p], -128);
            BEYOND_THE_BAND(k) LESS_TRANSPOSED(r[S->nodes[k]], S->lower[k], x[p]);
        }
        solve_column(S, top, end, r);
        for (int32_t p = top; p < end; p++) {
            EACH(a) x[p][a] += weight * (r[p][a] - x[p][a]);
            less_row_transposed(S, p, x[p], r);
        }
    }
}

typedef struct {
    int64_t count;
    const int32_t *starts, *nodes;
    const double *values;
} Scalars;

/* Where node j stands in the row that begins at `first`. One that is new to it goes at its end. */
static inline int32_t slot(int32_t j, int32_t first, int32_t *end, int32_t *slots, int32_t *nodes)
{
    if (slots[j] < first) {
        if (nodes) nodes[*end] = j;
        slots[j] = (*end)++;
    }
    return slots[j];
}

/* R (diag(left) A diag(right)) P, where R and P treat all components alike. `slots` starts at -1.
   Without `nodes`, it finds only the starts. */
void sandwich(const Scalars *R, const Vector *left, const Rows *A, const Vector *right,
              const Scalars *P, int32_t *slots, int32_t *starts, int32_t *nodes, Block *blocks)
{
    for (int64_t row = 0; row < R->count; row++) {
        int32_t first = starts[row], end = first;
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

/* B band⁻¹ Bᵀ, in the same manner. The nodes of B are the unknowns of the places, in rising order.
   x is all zeros, before and after. */
void through_columns(const Scalars *B, const Split *S, const int32_t *column_of_place, Vector *x,
                     const Scalars *Bt, int32_t *slots, int32_t *starts, int32_t *nodes,
                     double *values)
{
    double *unknowns = x[0];
    for (int64_t row = 0; row < B->count; row++) {
        int32_t first = starts[row], end = first;
        for (int32_t k = B->starts[row], last = B->starts[row + 1]; k < last;) {
            int32_t c = column_of_place[B->nodes[k] / N], top = S->tops[c], stop = S->tops[c + 1];
            for (; k < last && B->nodes[k] < N * stop; k++) unknowns[B->nodes[k]] = B->values[k];
            if (nodes) solve_column(S, top, stop, x);
            for (int32_t i = N * top; i < N * stop; i++) IN_ROW(t, Bt->starts, i) {
                int32_t at = slot(Bt->nodes[t], first, &end, slots, nodes);
                if (nodes) values[at] += Bt->values[t] * unknowns[i];
            }
            memset(x[top], 0, (stop - top) * sizeof(Vector));
        }
        starts[row + 1] = end;
    }
}
