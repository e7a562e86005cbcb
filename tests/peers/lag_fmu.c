/* An FMU for FMI 2 and 3: a lag, solved by one Euler step for each call. It prints, and can be told to fail.
 * The value references are in the order of `enum variable`, whatever the type. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "fmi2Functions.h"
#include "fmi3Functions.h"

enum variable { HEAT, FEED, TEMPERATURE, GAIN, TAU, TROUBLE, TROUBLE_AT, LID, COUNT };
enum trouble { NONE, HANG, CRASH, ERROR, SLOW, END, NOISE };

typedef struct {
    double v[COUNT];
    int logs_errors, logs_all; /* under FMI 2, it logs nothing until it is asked to */
    fmi2CallbackLogger log2;
    fmi3LogMessageCallback log3;
} Lag;

static Lag *create(void) {
    Lag *m = calloc(1, sizeof *m);
    m->v[TEMPERATURE] = 20, m->v[GAIN] = 2, m->v[TAU] = 5;
    puts("{ a banner, as solvers print");
    return m;
}

static int step(Lag *m, double time, double dt) {
    double *v = m->v;
    int trouble = time >= v[TROUBLE_AT] ? (int)v[TROUBLE] : NONE;
    while (trouble == HANG) puts("still trying"), usleep(1000);
    if (trouble == CRASH) _exit(11);
    if (trouble == SLOW) usleep(3e6 * dt);
    if (trouble == ERROR && m->logs_all) m->log2(NULL, "lag", fmi2Fatal, NULL, "math domain error");
    if (trouble == ERROR && m->logs_errors) m->log2(NULL, "lag", fmi2Error, "logStatusError", "the tank is dry");
    if (trouble == ERROR && m->log3) m->log3(NULL, fmi3Error, "logStatusError", "the tank is dry");
    v[TEMPERATURE] += dt / v[TAU] * (20 + v[GAIN] * v[HEAT] + v[FEED] - 5 * v[LID] - v[TEMPERATURE]);
    if (trouble == NOISE) v[TEMPERATURE] += 0.01 * (drand48() - 0.5);
    return trouble;
}

#define ACCESS(fmi, Type, ...)                                                                               \
    fmi##Status fmi##Get##Type(void *m, const fmi##ValueReference r[], size_t n, fmi##Type x[] __VA_ARGS__) { \
        while (n--) x[n] = ((Lag *)m)->v[r[n]];                                                              \
        return fmi##OK;                                                                                      \
    }                                                                                                        \
    fmi##Status fmi##Set##Type(void *m, const fmi##ValueReference r[], size_t n,                             \
                               const fmi##Type x[] __VA_ARGS__) {                                            \
        while (n--) ((Lag *)m)->v[r[n]] = x[n];                                                              \
        return fmi##OK;                                                                                      \
    }

ACCESS(fmi2, Real, )
ACCESS(fmi2, Integer, )
ACCESS(fmi2, Boolean, )
ACCESS(fmi3, Float64, , size_t size)
ACCESS(fmi3, Int32, , size_t size)
ACCESS(fmi3, Boolean, , size_t size)

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *functions, fmi2Boolean visible, fmi2Boolean logs) {
    Lag *m = create();
    m->log2 = functions->logger;
    return m;
}
fmi2Status fmi2SetupExperiment(fmi2Component m, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) {
    return fmi2OK;
}
fmi2Status fmi2SetDebugLogging(fmi2Component m, fmi2Boolean logs, size_t n, const fmi2String categories[]) {
    ((Lag *)m)->logs_errors = logs && n == 1, ((Lag *)m)->logs_all = logs && !n;
    return fmi2OK;
}
fmi2Status fmi2EnterInitializationMode(fmi2Component m) { return fmi2OK; }
fmi2Status fmi2ExitInitializationMode(fmi2Component m) { return fmi2OK; }
void fmi2FreeInstance(fmi2Component m) { free(m); }
fmi2Status fmi2DoStep(fmi2Component m, fmi2Real time, fmi2Real dt, fmi2Boolean forget) {
    int trouble = step(m, time, dt);
    return trouble == ERROR ? fmi2Error : trouble == END ? fmi2Discard : fmi2OK;
}

fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources,
                                         fmi3Boolean visible, fmi3Boolean logs, fmi3Boolean events,
                                         fmi3Boolean early, const fmi3ValueReference wanted[], size_t n,
                                         fmi3InstanceEnvironment environment, fmi3LogMessageCallback log,
                                         fmi3IntermediateUpdateCallback update) {
    Lag *m = create();
    m->log3 = log;
    return m;
}
fmi3Status fmi3EnterInitializationMode(fmi3Instance m, fmi3Boolean has_tolerance, fmi3Float64 tolerance,
                                       fmi3Float64 start, fmi3Boolean has_stop, fmi3Float64 stop) {
    return fmi3OK;
}
fmi3Status fmi3ExitInitializationMode(fmi3Instance m) { return fmi3OK; }
void fmi3FreeInstance(fmi3Instance m) { free(m); }
fmi3Status fmi3DoStep(fmi3Instance m, fmi3Float64 time, fmi3Float64 dt, fmi3Boolean forget, fmi3Boolean *event,
                      fmi3Boolean *ends, fmi3Boolean *early, fmi3Float64 *reached) {
    int trouble = step(m, time, dt);
    *ends = trouble == END;
    return trouble == ERROR ? fmi3Error : fmi3OK;
}
