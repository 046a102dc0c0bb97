/* Runs a fuzzer's entry point on each file of a folder, without libFuzzer. */
#include "fuzz.h"

#include <glob.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    static uint8_t data[1 << 16];
    char pattern[4096];
    glob_t found;
    snprintf(pattern, sizeof pattern, "%s/*", argc == 2 ? argv[1] : ".");
    if (glob(pattern, 0, NULL, &found) != 0)
        return 1;
    for (size_t k = 0; k < found.gl_pathc; k++) {
        FILE *file = fopen(found.gl_pathv[k], "rb");
        if (!file)
            return 1;
        LLVMFuzzerTestOneInput(data, fread(data, 1, sizeof data, file));
        fclose(file);
    }
    printf("replayed %zu inputs\n", found.gl_pathc);
    globfree(&found);
    return 0;
}
