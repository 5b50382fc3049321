/* eegedge._native.Engine. Every buffer's size is checked here. */
#include "python_shared.h"

#include <structmember.h>

#include "ee_unpack.h"

typedef struct {
    PyObject_HEAD
    ee_state state;
    ee_model model;
    ee_stage stages[EE_MAX_STAGES];
    void *blocks[3];
    int block_count, gate;
    Py_ssize_t memory;
    double *frame;
    PyObject *classes, *qualities, *decision;
} Engine;

/* Memory that lives as long as the engine, aligned to a cache line. */
static void *own(Engine *self, size_t bytes)
{
    char *block = PyMem_Malloc(bytes + 64);
    if (!block) return PyErr_NoMemory();
    self->blocks[self->block_count++] = block;
    return block + (64 - (uintptr_t)block % 64);
}

static int set_up(Engine *self, PyObject *args, PyObject *keywords)
{
    static char *names[] = {"model", "hop", "slack", "gate", "classes", "qualities", "decision", NULL};
    PyObject *classes, *qualities, *decision;
    const char *packed;
    char *block, *memory;
    Py_ssize_t size;
    int hop, slack;
    if (!PyArg_ParseTupleAndKeywords(args, keywords, "y#iipO!O!O!", names, &packed, &size, &hop, &slack, &self->gate,
                                     &PyTuple_Type, &classes, &PyTuple_Type, &qualities, &PyType_Type, &decision))
        return -1;
    self->classes = Py_NewRef(classes);
    self->qualities = Py_NewRef(qualities);
    self->decision = Py_NewRef(decision);
    if (!PyType_IsSubtype((PyTypeObject *)decision, &PyTuple_Type)) return fail("decision must be a tuple type");
    if (PyTuple_Size(qualities) != EE_MISSING + 1) return fail("there must be a name for each quality");
    if (!(block = own(self, (size_t)size))) return -1;
    if (ee_unpack(memcpy(block, packed, (size_t)size), (size_t)size, &self->model, self->stages))
        return fail("an array does not have the size that its layer needs");
    if (!(self->memory = (Py_ssize_t)ee_memory_size(&self->model, slack)))
        return fail("the layers do not fit together");
    if (!(self->frame = own(self, sizeof(double) * self->model.channels)) || !(memory = own(self, self->memory)))
        return -1;
    return ee_init(&self->state, &self->model, hop, slack, memory, self->memory) ? fail("the hop must be positive") : 0;
}

static PyObject *engine_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    PyObject *self = allocate(type);
    if (self && set_up((Engine *)self, args, keywords)) Py_CLEAR(self);
    return self;
}

static void engine_free(Engine *self)
{
    while (self->block_count) PyMem_Free(self->blocks[--self->block_count]);
    Py_XDECREF(self->classes);
    Py_XDECREF(self->qualities);
    Py_XDECREF(self->decision);
    release((PyObject *)self);
}

static PyObject *build_decision(Engine *self, const ee_decision *made)
{
    const Py_ssize_t count = self->state.columns[self->model.stage_count].width;
    const int withheld = made->quality == EE_MISSING || (self->gate && made->quality != EE_OK);
    PyObject *label = withheld ? Py_None : PyTuple_GetItem(self->classes, made->best), *probabilities;
    Py_ssize_t i;
    if (!label) return NULL;
    probabilities = PyTuple_New(count);
    for (i = 0; probabilities && i < count; i++) probabilities = with_number(probabilities, i, made->probabilities[i]);
    return new_decision((PyTypeObject *)self->decision, PyLong_FromUnsignedLongLong(made->sample), label,
                        probabilities, PyTuple_GetItem(self->qualities, made->quality));
}

static PyObject *engine_decide(Engine *self, PyObject *unused)
{
    const float_mode mode = get_float_mode();
    ee_decision made;
    int full;
    (void)unused;
    set_float_mode(mode | FLUSH_DENORMALS);
    full = ee_decide(&self->state, &made);
    set_float_mode(mode);
    return full ? build_decision(self, &made) : Py_NewRef(Py_None);
}

/* Take frames from `*next` on, and stop after the one that makes a decision due. */
static int take_frames(Engine *self, const Py_buffer *view, Py_ssize_t *next)
{
    const float_mode mode = get_float_mode();
    int c, due = 0;
    set_float_mode(mode | FLUSH_DENORMALS);
    while (!due && *next < view->shape[1]) {
        const char *item = (const char *)view->buf + (*next)++ * view->strides[1];
        for (c = 0; c < self->model.channels; c++, item += view->strides[0]) {
            float single;
            if (view->itemsize == sizeof(double)) {
                memcpy(&self->frame[c], item, sizeof(double));
            } else {
                memcpy(&single, item, sizeof single);
                self->frame[c] = single;
            }
        }
        due = ee_take(&self->state, self->frame);
    }
    set_float_mode(mode);
    return due;
}

/* For anything but a float (channels, n) array, the callers return None; Python converts or explains it. */
static int view_samples(Engine *self, PyObject *chunk, Py_buffer *view)
{
    if (PyObject_GetBuffer(chunk, view, PyBUF_RECORDS_RO)) {
        PyErr_Clear();
        return 0;
    }
    if (view->ndim == 2 && view->strides && view->shape[0] == self->model.channels &&
        (has_format(view, "f") || has_format(view, "d")))
        return 1;
    PyBuffer_Release(view);
    return 0;
}

static PyObject *engine_skip(Engine *self, PyObject *chunk)
{
    Py_buffer view;
    Py_ssize_t next = 0, skipped = 0;
    if (!view_samples(self, chunk, &view)) Py_RETURN_NONE;
    while (take_frames(self, &view, &next)) skipped++;
    PyBuffer_Release(&view);
    return PyLong_FromSsize_t(skipped);
}

static void work_ahead(Engine *self, int samples_to_come)
{
    const float_mode mode = get_float_mode();
    set_float_mode(mode | FLUSH_DENORMALS);
    ee_work_ahead(&self->state, samples_to_come);
    set_float_mode(mode);
}

static PyObject *engine_work_ahead(Engine *self, PyObject *argument)
{
    const long long samples_to_come = PyLong_AsLongLong(argument);
    if (PyErr_Occurred()) return NULL;
    if (samples_to_come > 0 && samples_to_come < self->model.window) work_ahead(self, (int)samples_to_come);
    Py_RETURN_NONE;
}

static PyObject *engine_push(Engine *self, PyObject *chunk)
{
    PyObject *decisions;
    Py_buffer view;
    Py_ssize_t next = 0;
    if (!view_samples(self, chunk, &view)) Py_RETURN_NONE;
    decisions = PyList_New(0);
    while (decisions && take_frames(self, &view, &next)) {
        PyObject *decision = engine_decide(self, NULL);
        if (!decision || PyList_Append(decisions, decision) || PyErr_CheckSignals()) Py_CLEAR(decisions);
        Py_XDECREF(decision);
    }
    PyBuffer_Release(&view);
    /* A decision does not wait for work on the next one. */
    if (decisions && !PyList_Size(decisions)) work_ahead(self, self->state.until_decision);
    return decisions;
}

static PyObject *engine_copy_window(Engine *self, PyObject *target)
{
    const float_mode mode = get_float_mode();
    Py_buffer view;
    int fits, quality = -1;
    if (PyObject_GetBuffer(target, &view, PyBUF_CONTIG | PyBUF_FORMAT)) return NULL;
    fits = has_format(&view, "f") && view.len / view.itemsize == (Py_ssize_t)self->model.channels * self->model.window;
    set_float_mode(mode | FLUSH_DENORMALS);
    if (fits) quality = ee_copy_window(&self->state, view.buf);
    else fail("the target must be a float32 array of the window's size");
    set_float_mode(mode);
    PyBuffer_Release(&view);
    return fits ? PyLong_FromLong(quality) : NULL;
}

static PyObject *engine_advance(Engine *self, PyObject *unused)
{
    const float_mode mode = get_float_mode();
    int quality;
    (void)unused;
    set_float_mode(mode | FLUSH_DENORMALS);
    quality = ee_advance(&self->state);
    set_float_mode(mode);
    return PyLong_FromLong(quality);
}

static PyObject *engine_gather(Engine *self, PyObject *args)
{
    Py_buffer places, target;
    Py_ssize_t i;
    int index, fits;
    if (!PyArg_ParseTuple(args, "iy*w*", &index, &places, &target)) return NULL;
    fits = index >= 0 && index <= self->model.stage_count && places.len == target.len &&
           ((uintptr_t)places.buf | (uintptr_t)target.buf) % 4 == 0;
    if (fits) {
        const float *values = ee_output(&self->state, index);
        const uint32_t count = (uint32_t)(self->state.columns[index].length * self->state.columns[index].width);
        const uint32_t *place = places.buf;
        float *value = target.buf;
        for (i = 0; i < target.len / 4; i++) value[i] = place[i] < count ? values[place[i]] : 0;
    }
    PyBuffer_Release(&places);
    PyBuffer_Release(&target);
    return fits ? Py_NewRef(Py_None) : (fail("gather needs a stage, int32 places and as many floats"), NULL);
}

static PyObject *engine_use_kernels(Engine *self, PyObject *name)
{
    const char *text = PyUnicode_AsUTF8AndSize(name, NULL);
    return text ? PyBool_FromLong(!ee_use_kernels(&self->state, text)) : NULL;
}

static PyObject *engine_restart(Engine *self, PyObject *argument)
{
    const unsigned long long sample = PyLong_AsUnsignedLongLong(argument);
    if (PyErr_Occurred()) return NULL;
    ee_restart(&self->state, sample);
    Py_RETURN_NONE;
}

static PyObject *engine_forget(Engine *self, PyObject *unused)
{
    (void)unused;
    ee_forget(&self->state);
    Py_RETURN_NONE;
}

static PyObject *engine_kernels(Engine *self, void *unused)
{
    (void)unused;
    return PyUnicode_FromString(ee_kernels_name(&self->state));
}

static PyMethodDef engine_methods[] = {
    {"push", (PyCFunction)engine_push, METH_O, "Take (channels, n) samples; return the decisions that fall due."},
    {"skip", (PyCFunction)engine_skip, METH_O, "Take samples without deciding; return how many decisions fell due."},
    {"work_ahead", (PyCFunction)engine_work_ahead, METH_O, "Begin on the window that ends after so many more samples."},
    {"decide", (PyCFunction)engine_decide, METH_NOARGS, "Classify the latest window, if it is full."},
    {"copy_window", (PyCFunction)engine_copy_window, METH_O, "Fill an array; return its quality, or -1."},
    {"advance", (PyCFunction)engine_advance, METH_NOARGS, "Run the stages; return the window's quality, or -1."},
    {"gather", (PyCFunction)engine_gather, METH_VARARGS, "Copy a stage's values at given places; -1 gives 0."},
    {"use_kernels", (PyCFunction)engine_use_kernels, METH_O, "Switch to a named set, if this processor has it."},
    {"restart", (PyCFunction)engine_restart, METH_O, "Forget the signal, and count on from this sample."},
    {"forget", (PyCFunction)engine_forget, METH_NOARGS, "Start the alignment afresh."},
    {NULL, NULL, 0, NULL},
};
static PyMemberDef engine_members[] = {
    {"samples", T_ULONGLONG, offsetof(Engine, state.sample), READONLY, "Samples consumed."},
    {"until_decision", T_INT, offsetof(Engine, state.until_decision), READONLY, "Samples still to come."},
    {"skips_filter", T_INT, offsetof(Engine, state.skips_filter), 0, "Set it just after a restart."},
    {"filled_channel", T_INT, offsetof(Engine, state.filled_channel), READONLY, "From the others, or -1."},
    {"multiply_adds", T_UINT, offsetof(Engine, state.multiply_adds), READONLY, "For the latest window."},
    {"memory", T_PYSSIZET, offsetof(Engine, memory), READONLY, "Bytes of working memory."},
    {NULL, 0, 0, 0, NULL},
};
static PyGetSetDef engine_properties[] = {
    {"kernels", (getter)engine_kernels, NULL, "avx512, avx2, neon or portable.", NULL},
    {NULL, NULL, NULL, NULL, NULL},
};
static PyType_Slot engine_slots[] = {
    {Py_tp_new, engine_new},         {Py_tp_dealloc, engine_free},      {Py_tp_methods, engine_methods},
    {Py_tp_members, engine_members}, {Py_tp_getset, engine_properties}, {0, NULL},
};
PyType_Spec engine_spec = {"eegedge._native.Engine", sizeof(Engine), 0, Py_TPFLAGS_DEFAULT, engine_slots};
