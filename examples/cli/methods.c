/* splitprec methods */
#include "cli.h"

#include <stdio.h>
#include <string.h>

/* False if the catalog has no such topic. */
static bool print_topic(const char *heading, const char *topic)
{
    int64_t count;
    if (sp_catalog_count(topic, &count) != SP_STATUS_OK)
        return false;
    printf("%s\n", heading);
    for (int64_t k = 0; k < count; k++) {
        const char *name, *help;
        check(sp_catalog_entry(topic, k, &name, &help));
        printf("  %-21s %s\n", name, help);
    }
    return true;
}

int command_methods(const arguments *args)
{
    if (!args->subject) {
        print_topic("Preconditioners (--prec), with a = alpha, b = beta, g = gamma:", "prec");
        print_topic("Krylov methods (--krylov):", "krylov");
        print_topic("Options of the system (--system):", "system");
        puts("`splitprec methods NAME` lists the options of one method.");
        return 0;
    }
    char prec[128], krylov[128];
    snprintf(prec, sizeof prec, "prec %s", args->subject);
    snprintf(krylov, sizeof krylov, "krylov %s", args->subject);
    const bool is_prec = print_topic("Options of the preconditioner:", prec);
    if (!print_topic("Options of the Krylov method:", krylov) && !is_prec)
        fail("there is no method '%s'; `splitprec methods` lists them", args->subject);
    return 0;
}
