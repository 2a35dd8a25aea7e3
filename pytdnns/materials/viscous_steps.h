/* The integration of the Maxwell branches in time, on arrays with a row for each point.
 *
 * A branch obeys dCv/dt = (Cbar - phi Cv) / tau, with phi = Cbar : Cv^-1 / 3. Over a step, phi is held at its first
 * value and Cbar is taken as linear in t. The equation is then solved exactly: Cv = B + k Cbar, where B and k are known
 * before the step. Scaling this to det Cv = 1 removes the leading error of holding phi, so the update is of second
 * order. All its weights are positive, so Cv stays positive definite however long the step is.
 *
 * At small strain phi is 1, and tr Cv = 3 takes the place of det Cv = 1. */

typedef struct {
  real started; /* 0 until a state has been accepted */
  real C[6];    /* Cbar of the last accepted state */
  real Cv[BRANCHES][6];
} History;

enum { HISTORY_SIZE = sizeof(History) / sizeof(real) };

/* The factor by which A is larger than its isochoric part. */
static real dilation(const real A[6]) {
  real cofactor[6];
  mixed_cofactor(A, A, cofactor);
  return vector_exp(vector_log(contracted(A, cofactor) / 3) / 3);
}

static void make_isochoric(real A[6]) {
  const real change = SMALL_STRAIN ? 1 - (A[0] + A[1] + A[2]) / 3 : 1 / dilation(A);
  FOR(i, 6) A[i] = SMALL_STRAIN ? A[i] + change * (double)(i < 3) : A[i] * change;
}

/* Sets Cv^-1, and returns phi. */
static real invert(const real C[6], const real Cv[6], real inverse[6]) {
  if (SMALL_STRAIN) {
    FOR(i, 6) inverse[i] = 2.0 * (i < 3) - Cv[i];
    return SPREAD(1.0);
  }
  mixed_cofactor(Cv, Cv, inverse);
  return contracted(C, inverse) / 3;
}

/* A history that was interpolated between points has lost its unit determinants, so they are restored here. */
static void load_history(const Batch *b, const double *rows, History *h) {
  gather(b, rows, HISTORY_SIZE, (real *)h);
  make_isochoric(h->C);
  FOR(n, BRANCHES) make_isochoric(h->Cv[n]);
}

/* B and k of one branch, scaled so that det B = (1 - k)^3. The step is given in relaxation times. */
static void predict(const History *h, int n, real step, real known[7]) {
  real inverse[6];
  step = WHERE(step > 1e30, SPREAD(1e30), step);
  const real phi = invert(h->C, h->Cv[n], inverse), decay = vector_exp(-phi * step), mean = vector_exprel(-phi * step);
  /* A load that is there at t = 0 makes Cbar jump. Until a state is known, backward Euler is safe against that. */
  const real of_Cv = WHERE(h->started > 0.5, decay, SPREAD(1.0));
  const real of_last = WHERE(h->started > 0.5, (mean - decay) / phi, ZERO);
  known[6] = WHERE(h->started > 0.5, (1 - mean) / phi, step);
  FOR(i, 6) known[i] = of_Cv * h->Cv[n][i] + of_last * h->C[i];
  const real share = 1 / (known[6] + (SMALL_STRAIN ? of_Cv + of_last : dilation(known)));
  FOR(i, 7) known[i] *= share;
}

/* The branches' part of the points' data. `steps` has a column for each branch. */
void predict_branches(int64_t count, const double *history, const double *steps, double *known) {
  for (Batch b = {0}; next_batch(&b, count); b.start += LANES) {
    History h;
    real step[BRANCHES], result[BRANCHES][7];
    load_history(&b, history, &h), gather(&b, steps, BRANCHES, step);
    FOR(n, BRANCHES) predict(&h, n, step[n], result[n]);
    scatter(&b, result[0], 7 * BRANCHES, known);
  }
}

/* The history after a step that ends at z, and each branch's dissipation divided by its modulus. The dissipation is
 * mu/2 (Cbar - phi Cv) : d(-Cv^-1), summed by the rule that goes with the update. */
void advance_branches(int64_t count, const double *history, const double *steps, const double *z, double *advanced,
                      double *dissipation) {
  for (Batch b = {0}; next_batch(&b, count); b.start += LANES) {
    History last, new = {SPREAD(1.0)};
    real step[BRANCHES], lost[BRANCHES];
    load_history(&b, history, &last), gather(&b, steps, BRANCHES, step), gather(&b, z, 10, b.z);
    FOR(i, 6) new.C[i] = b.z[i];
    make_isochoric(new.C);
    FOR(n, BRANCHES) {
      real known[7], before[6], after[6], driving[6];
      predict(&last, n, step[n], known);
      FOR(i, 6) new.Cv[n][i] = known[i] + known[6] * new.C[i];
      make_isochoric(new.Cv[n]);
      const real last_phi = invert(last.C, last.Cv[n], before), phi = invert(new.C, new.Cv[n], after);
      FOR(i, 6) {
        const real at_start = last.C[i] - last_phi * last.Cv[n][i], at_end = new.C[i] - phi * new.Cv[n][i];
        driving[i] = WHERE(last.started > 0.5, (at_start + at_end) / 2, at_end), before[i] -= after[i];
      }
      lost[n] = contracted(driving, before) / 2;
      lost[n] = WHERE((lost[n] > 0.0) & (step[n] > 0.0), lost[n], ZERO);
    }
    scatter(&b, (real *)&new, HISTORY_SIZE, advanced), scatter(&b, lost, BRANCHES, dissipation);
  }
}
