/* The product of a tangent with a vector, cell by cell and with no matrix, and its smoother.

   cell_operator.py defines the sizes: DIM, the first field's N components and NODES, the
   geometry's CORNERS, the number of other SCALARS and their SCALAR_NODES, and the quadrature's
   POINTS. The jet at a point has ROWS entries for each component, which are its derivatives and
   perhaps its value, and then the scalars. The moduli are the upper triangle of the symmetric
   matrix that acts on the jet. A cell has one set of them, or one at each point if they VARY.

   Four cells are done at once, one in each lane of the processor's vectors. */

#include <math.h>
#include <stdint.h>

#define LANES 4
#define JET (N * ROWS + SCALARS)
#define MODULI (JET * (JET + 1) / 2)
#define SETS (VARY ? POINTS : 1)
#define CENTRE POINTS /* the tables have the cell's centre after the quadrature's points */
#define FOR(i, count) for (int i = 0; i < (count); i++)
#define EACH(i, count) _Pragma("GCC unroll 32") FOR(i, count)
#define INLINE static inline __attribute__((always_inline))

typedef double Lanes __attribute__((vector_size(8 * LANES), aligned(8)));
typedef double Block[N][N];

typedef struct {
    int64_t count; /* of batches */
    const int32_t (*nodes)[LANES][NODES];
    const int32_t (*scalars)[LANES][SCALARS][SCALAR_NODES];
    const int32_t (*corners)[LANES][CORNERS];
    const double (*x)[3];
    const Lanes (*moduli)[SETS][MODULI];
    const double *weights;
    const double (*basis)[NODES][ROWS];
    const double (*scalar_basis)[SCALAR_NODES];
    const double (*geometry_basis)[CORNERS][DIM];
} Cells;

/* K takes the reference cell's derivatives to the body's. `volume` is the Jacobian's size. */
typedef struct {
    Lanes K[DIM][DIM], volume;
} Map;

INLINE void map_at(const Cells *cells, const Lanes (*x)[DIM], int q, Map *map)
{
    Lanes J[DIM][DIM] = {0}, determinant = {0};
    FOR(i, CORNERS) EACH(a, DIM) EACH(b, DIM) J[a][b] += x[i][a] * cells->geometry_basis[q][i][b];
    EACH(a, DIM) EACH(b, DIM) {
        int i = (a + 1) % DIM, j = (a + 2) % DIM, k = (b + 1) % DIM, l = (b + 2) % DIM;
        if (DIM == 2) map->K[a][b] = a == b ? J[i][k] : -J[i][k];
        else map->K[a][b] = J[i][k] * J[j][l] - J[i][l] * J[j][k];
    }
    EACH(b, DIM) determinant += J[0][b] * map->K[0][b];
    Lanes inverse = 1 / determinant;
    EACH(a, DIM) EACH(b, DIM) map->K[a][b] *= inverse;
    EACH(l, LANES) map->volume[l] = fabs(determinant[l]);
}

INLINE void gather_corners(const Cells *cells, int64_t n, Lanes (*x)[DIM])
{
    FOR(i, CORNERS) EACH(l, LANES) EACH(a, DIM) x[i][a][l] = cells->x[cells->corners[n][l][i]][a];
}

/* Turn a jet on the reference cell into the flux that does work on such jets, in place. */
INLINE void flux_of(Lanes *jet, const Lanes *moduli, const Map *map, double weight)
{
    Lanes strain[JET], stress[JET] = {0}, volume = weight * map->volume;
    EACH(i, JET) strain[i] = jet[i];
    EACH(c, N) EACH(a, DIM) {
        strain[c * ROWS + a] = (Lanes){0};
        EACH(b, DIM) strain[c * ROWS + a] += map->K[a][b] * jet[c * ROWS + b];
    }
    EACH(i, JET) EACH(j, JET) {
        int low = i < j ? i : j, high = i + j - low;
        stress[i] += moduli[low * JET - low * (low + 1) / 2 + high] * strain[j];
    }
    EACH(i, JET) jet[i] = stress[i] *= volume;
    EACH(c, N) EACH(b, DIM) {
        jet[c * ROWS + b] = (Lanes){0};
        EACH(a, DIM) jet[c * ROWS + b] += map->K[a][b] * stress[c * ROWS + a];
    }
}

/* Add the product with the displacement u and the scalars s to the forces f and g. */
void multiply(const Cells *cells, const double (*u)[N], const double *s, double (*f)[N], double *g)
{
    for (int64_t n = 0; n < cells->count; n++) {
        Lanes x[CORNERS][DIM], U[NODES][N], S[SCALARS + 1][SCALAR_NODES], flux[POINTS][JET];
        Map map;
        gather_corners(cells, n, x);
        FOR(i, NODES) EACH(l, LANES) EACH(c, N) U[i][c][l] = u[cells->nodes[n][l][i]][c];
        FOR(m, SCALARS) FOR(i, SCALAR_NODES) EACH(l, LANES)
            S[m][i][l] = s[cells->scalars[n][l][m][i]];
        FOR(q, POINTS) {
            Lanes jet[JET] = {0};
            if (q == 0 || CORNERS > DIM + 1) map_at(cells, x, q, &map);
            FOR(i, NODES) EACH(c, N) EACH(a, ROWS)
                jet[c * ROWS + a] += cells->basis[q][i][a] * U[i][c];
            FOR(i, SCALAR_NODES) EACH(m, SCALARS)
                jet[N * ROWS + m] += cells->scalar_basis[q][i] * S[m][i];
            flux_of(jet, cells->moduli[n][VARY ? q : 0], &map, cells->weights[q]);
            EACH(k, JET) flux[q][k] = jet[k];
        }
        FOR(i, NODES) {
            Lanes sums[N][ROWS] = {0};
            FOR(q, POINTS) EACH(c, N) EACH(a, ROWS)
                sums[c][a] += cells->basis[q][i][a] * flux[q][c * ROWS + a];
            EACH(c, N) EACH(a, ROWS - 1) sums[c][0] += sums[c][a + 1];
            EACH(l, LANES) EACH(c, N) f[cells->nodes[n][l][i]][c] += sums[c][0][l];
        }
        FOR(m, SCALARS) FOR(i, SCALAR_NODES) {
            Lanes sum = {0};
            FOR(q, POINTS) sum += cells->scalar_basis[q][i] * flux[q][N * ROWS + m];
            EACH(l, LANES) g[cells->scalars[n][l][m][i]] += sum[l];
        }
    }
}

/* The smoother's entries take each cell as affine, with its mean moduli. Those then act on the
   reference cell's jets, and the integrals of products of basis functions do the rest. */
static void mean_moduli(const Cells *cells, int64_t n, Lanes (*D)[JET])
{
    Lanes x[CORNERS][DIM], mean[MODULI] = {0};
    Map map;
    gather_corners(cells, n, x);
    map_at(cells, x, CENTRE, &map);
    FOR(q, SETS) FOR(k, MODULI) mean[k] += cells->moduli[n][q][k];
    FOR(i, JET) {
        FOR(j, JET) D[i][j] = (Lanes){0} + (double)(i == j);
        flux_of(D[i], mean, &map, 1.0 / SETS);
    }
}

/* Add the blocks that couple each node to itself, and to the `depths` nodes before it in its line.
   They follow each other from the node's start. */
void add_bands(const Cells *cells, const double (*integrals)[NODES][ROWS][ROWS],
               const int64_t *places, const int64_t *depths, const int64_t *starts, Block *blocks)
{
    for (int64_t n = 0; n < cells->count; n++) {
        Lanes D[JET][JET];
        mean_moduli(cells, n, D);
        FOR(l, LANES) FOR(i, NODES) {
            const int32_t *nodes = cells->nodes[n][l];
            int32_t p = nodes[i];
            for (int j = depths[p] ? 0 : i; j < (depths[p] ? NODES : i + 1); j++) {
                int64_t back = places[p] - places[nodes[j]];
                if (back < 0 || back > depths[p]) continue;
                EACH(c, N) EACH(d, N) {
                    double sum = 0;
                    EACH(a, ROWS) EACH(b, ROWS)
                        sum += integrals[i][j][a][b] * D[c * ROWS + a][d * ROWS + b][l];
                    blocks[starts[p] + back][c][d] += sum;
                }
            }
        }
    }
}
