/* Part of ee_signal.c: fills in one failed electrode from the others. signal/chain/filling.py explains the steps.
 * The state is two rows: each channel's running power against its limit, and for how long it stays failed. */
#define HOLD 4
#define STANDING_OUT 4

static EE_COMPACT void fill_failed(ee_state *state, ee_real *values)
{
    const ee_steps *steps = &state->model->steps;
    const int count = state->model->channels;
    const ee_real rate = 1 / (ee_real)steps->span;
    ee_real *shares = state->filling, *held = shares + count, total = 0, sum = 0;
    int c, stuck = 0, loud = 0, which = -1;
    for (c = 0; c < count; c++) total += shares[c] += rate * (values[c] * values[c] * steps->filling[c] - shares[c]);
    for (c = 0; c < count; c++) {
        if (shares[c] > 1 && shares[c] * (ee_real)(count - 1) > STANDING_OUT * (total - shares[c]))
            held[c] = (ee_real)(HOLD * steps->span);
        else if (held[c] > 0) held[c]--;
        if (state->channels[c].repeats >= STUCK_REPEATS) stuck++, which = c;
        else if (held[c] > 0 && !stuck) loud++, which = c;
    }
    state->filled_channel = (stuck ? stuck : loud) == 1 ? which : -1;
    if (state->filled_channel < 0) return;
    for (c = 0; c < count; c++) sum += steps->filling[(which + 1) * count + c] * values[c];
    values[which] = sum;
}
