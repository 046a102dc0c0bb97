#include "support.h"

#include <locale.h>

static void refuse_spec(const char *spec, const char *words)
{
    sp_prec *prec;
    REFUSED(sp_prec_create(system_new(), spec, &prec), SP_STATUS_BAD_OPTION, words);
    assert_null(prec);
}

TEST(an_error_lists_what_is_valid)
{
    refuse_spec("sss", "rmgss");
    refuse_spec("ss beta=1", "its keys are: alpha inner");
    refuse_spec("ss inner=lu", "static, cholmod, umfpack");
    refuse_spec("ss alpha", "key=value");
    refuse_spec("ss alpha=-1", "a number from 0");
    refuse_spec("ss alpha=0", "above 0");
    refuse_spec("ss alpha=nan", "'nan'");
    refuse_spec("ss alpha=1,5", "'1,5'");
    refuse_spec("ss alpha=1e999", "'1e999'");
    refuse_spec("hss alpha=estimate", "no estimate");
    refuse_spec("auto threads=1.5", "an integer");
    refuse_spec("auto memory_limit=2X", "500M");
    sp_krylov *krylov;
    REFUSED(sp_krylov_create(NULL, NULL, "minres restart=5", &krylov), SP_STATUS_BAD_OPTION,
            "rtol");
    sp_system *system = system_of(generated("wu grid=4"));
    REFUSED(sp_prec_setup(prec_created(system, "ss inner_rtol=0.1")), SP_STATUS_BAD_OPTION,
            "inner=cg or gmres");
    if (strcmp(available("umfpack"), "umfpack") == 0)
        REFUSED(sp_prec_setup(prec_created(system, "ss inner=umfpack precision=single")),
                SP_STATUS_BAD_OPTION, "inner=static");
    else
        REFUSED(sp_prec_setup(prec_created(system, "ss inner=umfpack")), SP_STATUS_UNSUITABLE,
                "-Dumfpack=disabled");
}

TEST(values_read_back_and_a_failed_change_changes_nothing)
{
    sp_prec *prec = prec_created(system_of(generated("wu grid=4")),
                                 "  gss\talpha=0 beta=2.5D-1 memory_limit=1.5G\n");
    int64_t integer;
    assert_true(prec_number(prec, "alpha") == 0 && prec_number(prec, "beta") == 0.25);
    assert_true(prec_number(prec, "memory_limit") == 1.5 * 0x1p30);
    REFUSED(sp_prec_set_options(prec, "alpha=3 beta=x"), SP_STATUS_BAD_OPTION, "'x'");
    REFUSED(sp_prec_set_real(prec, "beta", 0), SP_STATUS_BAD_OPTION, "above 0");
    REFUSED(sp_prec_get_integer(prec, "beta", &integer), SP_STATUS_BAD_OPTION, "not an integer");
    assert_true(prec_number(prec, "alpha") == 0 && prec_number(prec, "beta") == 0.25);
    OK(sp_prec_set_options(prec, "beta=auto"));
    assert_string_equal(prec_text(prec, "beta"), "auto");
    OK(sp_prec_setup(prec));
    assert_true(prec_number(prec, "beta") > 0);
    assert_string_equal(prec_text(prec, "inner"), "static");

    /* An option reads back as it was set, also before the set-up that puts it in force. */
    OK(sp_prec_set_real(prec, "alpha", 7));
    assert_true(prec_number(prec, "alpha") == 7);
}

TEST(the_hosts_locale_does_not_matter)
{
    if (!setlocale(LC_ALL, "de_DE.UTF-8"))
        lacking("the locale de_DE.UTF-8");
    const char *path = "locale-test.mtx";
    const double value = 1234.5;
    assert_true(prec_number(prec_created(system_new(), "ss alpha=0.5"), "alpha") == 0.5);
    OK(sp_market_write_array(path, 1, 1, &value));
    assert_true(read_array(path, NULL)[0] == value);
    assert_string_equal(text("%.1f", 0.5), "0,5");
    setlocale(LC_ALL, "C");
    assert_true(read_array(path, NULL)[0] == value);
    remove(path);
}

RUN_TESTS(CASE(an_error_lists_what_is_valid),
          CASE(values_read_back_and_a_failed_change_changes_nothing),
          CASE(the_hosts_locale_does_not_matter))
