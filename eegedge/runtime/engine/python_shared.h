/* What the files of eegedge._native share. They use only the stable ABI of Python 3.11. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <string.h>

#include "ee_engine.h"

extern PyType_Spec engine_spec, switch_spec;

/* Arithmetic on denormal numbers is many times slower, and a filter fed a flat signal decays into them. */
#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
typedef unsigned int float_mode;
#define FLUSH_DENORMALS 0x8040u
static inline float_mode get_float_mode(void) { return _mm_getcsr(); }
static inline void set_float_mode(float_mode mode) { _mm_setcsr(mode); }
#elif defined(__aarch64__) && defined(__GNUC__)
typedef uint64_t float_mode;
#define FLUSH_DENORMALS (1u << 24)
static inline float_mode get_float_mode(void)
{
    float_mode mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    return mode;
}
static inline void set_float_mode(float_mode mode) { __asm__ volatile("msr fpcr, %0" : : "r"(mode)); }
#else
typedef int float_mode;
#define FLUSH_DENORMALS 0
static inline float_mode get_float_mode(void) { return 0; }
static inline void set_float_mode(float_mode mode) { (void)mode; }
#endif

static inline int fail(const char *message)
{
    PyErr_SetString(PyExc_ValueError, message);
    return -1;
}

static inline int has_format(const Py_buffer *view, const char *format)
{
    /* An array from a MATLAB file names its byte order, even where that is this computer's. */
    const unsigned short one = 1;
    const char own_order = *(const char *)&one ? '<' : '>';
    return view->format && strcmp(view->format + (view->format[0] == own_order), format) == 0;
}

static inline PyObject *allocate(PyTypeObject *type) { return PyType_GenericAlloc(type, 0); }

static inline void release(PyObject *self)
{
    PyObject *type = (PyObject *)Py_TYPE(self);
    PyObject_Free(self);
    Py_DECREF(type);
}

/* Takes over `sample` and `probabilities`, either of which may be NULL after an error.
 * Through tuple.__new__: since Python 3.14, a tuple that is only allocated has a cached hash of 0. */
static inline PyObject *new_decision(PyTypeObject *type, PyObject *sample, PyObject *label, PyObject *probabilities,
                                     PyObject *quality)
{
    const newfunc new_tuple = (newfunc)PyType_GetSlot(&PyTuple_Type, Py_tp_new);
    PyObject *fields = sample && probabilities ? PyTuple_Pack(4, sample, label, probabilities, quality) : NULL;
    PyObject *arguments = fields ? PyTuple_Pack(1, fields) : NULL;
    PyObject *decision = arguments ? new_tuple(type, arguments, NULL) : NULL;
    Py_XDECREF(probabilities);
    Py_XDECREF(sample);
    Py_XDECREF(fields);
    Py_XDECREF(arguments);
    return decision;
}

/* Returns the tuple, or NULL after dropping it. */
static inline PyObject *with_number(PyObject *tuple, Py_ssize_t index, double number)
{
    PyObject *value = PyFloat_FromDouble(number);
    if (!value || PyTuple_SetItem(tuple, index, value)) Py_CLEAR(tuple);
    return tuple;
}
