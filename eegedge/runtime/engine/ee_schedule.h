/* Part of ee_engine.c: which columns of a window to compute, and when.
 *
 * The stages are aimed at one window, which may end in the future. Each keeps what it can of the window before,
 * and computes its other columns from left to right, as far as its sources have come. So little is left to do
 * when the window's last sample arrives.
 *
 * The samples, and the outputs of early stages, are live: they move with the signal, and so lag behind that window.
 */

static int folds_of(const ee_stage *stage) { return stage->kind == EE_UNFOLD ? stage->heads : 1; }

/* How many of a stage's columns read nothing after the first `count` columns of its source. */
static int columns_within(const ee_stage *stage, int count, int length)
{
    const int span = (stage->pool - 1) * stage->stride + (int)reach(stage);
    const int last = count * folds_of(stage) + stage->padding - span;
    return last < 0 ? 0 : least(length, last / (stage->stride * stage->pool) + 1);
}

static EE_COMPACT void aim_stage(ee_state *state, int index)
{
    const ee_stage *stage = &state->model->stages[index];
    const ee_columns *input = &state->columns[index - stage->back];
    const ee_columns *other = is_pair(stage) ? &state->columns[index - stage->other_back] : input;
    ee_columns *output = &state->columns[index + 1];
    const int step = stage->stride * stage->pool, folds = folds_of(stage);
    const int first = most(input->clean_from, other->clean_from) * folds + stage->padding;
    const int can_slide = !reads_whole_source(stage) && stage->kind != EE_TABLE && !borrowed_place(state->model, index + 1);

    output->clean_from = first < 0 ? 0 : least(output->length, (first + step - 1) / step);
    output->clean_to = columns_within(stage, least(input->clean_to, other->clean_to), output->length);
    output->shift = -1;
    output->kept_to = 0;
    if (can_slide && input->shift >= 0 && input->shift == other->shift && input->shift * folds % step == 0) {
        const int shift = input->shift * folds / step;
        const int kept_to = least(output->clean_to, output->done) - shift;
        if (kept_to > output->clean_from) {
            output->shift = shift;
            output->kept_to = kept_to;
            slide(state, output, shift);
        }
    }
    output->done = 0;
}

static void aim_at(ee_state *state, uint64_t end)
{
    const ee_model *model = state->model;
    const uint64_t moved = end - state->aimed_at;
    int i;
    if (state->is_aimed && !moved) return;
    state->columns->shift = state->is_aimed && moved < (uint64_t)model->window ? (int)moved : -1;
    state->columns->clean_to = model->window;
    for (i = 0; i < model->stage_count; i++)
        if (is_early(state, i)) note_early_move(state, i);
        else aim_stage(state, i);
    state->aimed_at = end;
    state->is_aimed = 1;
    state->multiply_adds = 0;
}

/* How many of a stage's columns its sources allow by now, while the window is not complete. */
static int columns_allowed(const ee_state *state, int index)
{
    const ee_stage *stage = &state->model->stages[index];
    const ee_columns *input = &state->columns[index - stage->back];
    const ee_columns *other = is_pair(stage) ? &state->columns[index - stage->other_back] : input;
    const int length = state->columns[index + 1].length;
    const int arrived = other->done == other->length ? input->done : least(input->done, other->done);
    if (!arrived || borrowed_place(state->model, index + 1)) return 0;
    if (arrived == input->length) return length;
    return reads_whole_source(stage) ? 0 : columns_within(stage, arrived, length);
}

/* Compute up to column `to`, around those that were kept. */
static void compute_up_to(ee_state *state, int index, int to, int is_last_time)
{
    const int pool = state->model->stages[index].pool;
    ee_columns *output = &state->columns[index + 1];
    const int done_before = output->done;
    if (output->done < output->kept_to) {
        if (to < output->clean_from) return;
        compute(state, index, 0, output->clean_from);
        output->done = output->kept_to;
    }
    /* A kernel is slow on less than a tile of columns, so a rest waits for the next time. */
    if (!is_last_time && to < output->length && pool < TILE) to -= (to - output->done) % (TILE / pool);
    if (to > output->done) {
        compute(state, index, output->done, to);
        output->done = to;
    }
    if (output->done > done_before && (!done_before || output->done == output->length)) zero_padding(state, output);
}

/* The columns by which the window lies ahead of a live store, or -1 if no other stage reads that store now. */
static int lead_over(const ee_state *state, int index)
{
    const ee_columns *columns = &state->columns[index];
    if (columns->left < 0 || !columns->done || (index && !is_early(state, index - 1))) return -1;
    return (state->model->tick ? columns->length : state->filled) - columns->done;
}

/* Show a live store as the window will have it. The window's padding covers columns that are still needed,
 * so these wait in the store's own padding. */
static void look_ahead(const ee_state *state, ee_columns *columns, int lead)
{
    const int covered = least(lead, columns->left);
    move_down(column_at(state, columns, -columns->left), column_at(state, columns, lead - covered),
              (size_t)covered * columns->width);
    columns->start += lead;
    clear(column_at(state, columns, -columns->left), (size_t)columns->left * columns->width);
}

static void look_back(const ee_state *state, ee_columns *columns, int lead)
{
    const int covered = least(lead, columns->left);
    columns->start -= lead;
    move_down(column_at(state, columns, lead - covered), column_at(state, columns, -columns->left),
              (size_t)covered * columns->width);
}

EE_COMPACT void ee_work_ahead(ee_state *state, int samples_to_come)
{
    const ee_model *model = state->model;
    const int since_tick = model->tick - state->until_tick;
    int i, lead;
    if (samples_to_come < 1 || samples_to_come >= model->window || samples_to_come < model->window - state->filled) return;
    if (model->tick && (since_tick + samples_to_come) % model->tick) return;
    aim_at(state, state->sample + (uint64_t)samples_to_come);
    state->columns->done = model->window - samples_to_come;
    if ((lead = lead_over(state, 0)) >= 0) look_ahead(state, state->columns, lead);
    for (i = 0; i < model->stage_count; i++) {
        ee_columns *output = &state->columns[i + 1];
        if (is_early(state, i)) {
            output->done = most(0, output->length - moved_by(model, i + 1, since_tick + samples_to_come));
            if ((lead = lead_over(state, i + 1)) >= 0) look_ahead(state, output, lead);
        } else {
            compute_up_to(state, i, columns_allowed(state, i), 0);
        }
    }
    for (i = 0; i <= (model->tick ? model->stage_count : 0); i++)
        if ((lead = lead_over(state, i)) >= 0) look_back(state, &state->columns[i], lead);
}

void ee_keep_up(ee_state *state)
{
    /* Where early stages come first, the others get something new only at a tick. */
    const int is_time = state->columns->left < 0 ? state->until_tick == state->model->tick : state->until_decision % EE_PACE == 0;
    if (is_time) ee_work_ahead(state, state->until_decision);
}

/* The rest, for the window that ends with the latest sample. */
static void finish_window(ee_state *state)
{
    int i;
    aim_at(state, state->sample);
    zero_padding(state, state->columns);
    for (i = 0; i < state->model->stage_count; i++)
        if (is_early(state, i)) zero_padding(state, &state->columns[i + 1]);
        else compute_up_to(state, i, state->columns[i + 1].length, 1);
}
