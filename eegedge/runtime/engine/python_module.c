/* eegedge._native: the engine, the command rules and the filter, for Python. */
#include "python_shared.h"

/* sos_filter(sections (s, 6), state (channels, s, 2), samples (channels, n)): all float64, in place. */
static PyObject *sos_filter(PyObject *module, PyObject *args)
{
    PyObject *objects[3];
    Py_buffer views[3], *sections = &views[0], *state = &views[1], *samples = &views[2];
    Py_ssize_t c, t;
    int held = 0, good = 1;
    (void)module;
    if (!PyArg_ParseTuple(args, "OOO", &objects[0], &objects[1], &objects[2])) return NULL;
    while (held < 3 && !PyObject_GetBuffer(objects[held], &views[held], PyBUF_CONTIG | PyBUF_FORMAT))
        good &= has_format(&views[held++], "d");
    good = good && held == 3 && sections->ndim == 2 && sections->shape[1] == 6 && sections->shape[0] <= 64 &&
           samples->ndim == 2 && state->len == 16 * sections->shape[0] * samples->shape[0];
    if (good) {
        const int count = (int)sections->shape[0];
        const float_mode mode = get_float_mode();
        double *value = samples->buf;
        set_float_mode(mode | FLUSH_DENORMALS);
        for (c = 0; c < samples->shape[0]; c++)
            for (t = 0; t < samples->shape[1]; t++, value++)
                *value = ee_filter_step(sections->buf, count, (double *)state->buf + 2 * count * c, *value);
        set_float_mode(mode);
    } else if (held == 3) {
        fail("sos_filter needs float64 arrays of matching shapes");
    }
    while (held) PyBuffer_Release(&views[--held]);
    return good ? Py_NewRef(Py_None) : NULL;
}

static PyMethodDef module_methods[] = {
    {"sos_filter", sos_filter, METH_VARARGS, "Filter samples in place, and advance the state."},
    {NULL, NULL, 0, NULL},
};
static struct PyModuleDef module_definition = {
    PyModuleDef_HEAD_INIT, .m_name = "eegedge._native", .m_size = -1, .m_methods = module_methods,
};

static int add_type(PyObject *module, PyType_Spec *spec)
{
    PyObject *type = PyType_FromSpec(spec);
    const int failed = !type || PyModule_AddType(module, (PyTypeObject *)type);
    Py_XDECREF(type);
    return failed;
}

PyMODINIT_FUNC PyInit__native(void)
{
    PyObject *module = PyModule_Create(&module_definition);
    if (module && (add_type(module, &engine_spec) || add_type(module, &switch_spec))) Py_CLEAR(module);
    return module;
}
