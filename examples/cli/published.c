#include "published.h"

#include <stddef.h>

const published_paper published_papers[] = {
    {"wu",
     "Wu and Salkuyeh, A shift-splitting preconditioner for asymmetric saddle point problems"},
    {"salkuyeh", "Salkuyeh, Masoudi and Hezari, On the generalized shift-splitting preconditioner "
                 "for saddle point problems"},
    {"beik", "Beik, On a general class of preconditioners for nonsymmetric generalized saddle "
             "point problems"},
    {"he", "He, Liu and Lv, A modified generalized relaxed splitting preconditioner for "
           "generalized saddle point problems"},
    {"huang",
     "Huang, A generalized Shift-HSS splitting method for nonsingular saddle point problems"},
    {0},
};

#define OSEEN(element, viscosity) \
    "cavity grid=@ element=" element " viscosity=" viscosity " wind=stokes signs=skew"
#define ONES " rhs=ones"
#define WU_KRYLOV "fgmres rtol=1e-7"
#define BEIK_KRYLOV "gmres restart=5 rtol=1e-6 max_iterations=25000"
#define HUANG_KRYLOV "gmres rtol=1e-6 max_iterations=5000"
#define HUANG_METHODS                                                                              \
    "sfhss alpha=0.01 beta=0.005", "ss alpha=0.01", "gss alpha=0.01 beta=0.005", "mss alpha=0.01", \
        "gmss alpha=0.01 beta=0.005"

// clang-format off
const published_table published_tables[] = {
    {"wu", "2", "Example 1, mu = 1",
     "wu grid=@ viscosity=1",
     WU_KRYLOV, "16 32 64 128 256", {
      {"none", "133 285 617 x x"},
      {"ss alpha=@ inner=cg", "8 9 12 22 57", "0.1 0.2 0.6 0.6 1.39"},
      {"rss alpha=@ inner=cg", "8 9 12 23 52", "0.2 0.34 1.5 0.64 1.39"},
      {"ppss alpha=@ inner=cg", "38 45 63 111 217", "98.5 100.6 102.2 103.9 102"},
      {"aug alpha=@ inner=cg", "21 21 29 31 78", "0.11 0.1 0.37 4.2 22"},
      {"ss alpha=estimate inner=cg", "12 13 14 24 64"},
      {"rss alpha=estimate inner=cg", "11 12 13 23 54"},
      {"ppss alpha=@", "- - - - -", "98.5 100.6 102.2 103.9 102"},
      {"aug alpha=@", "- - - - -", "0.11 0.1 0.37 4.2 22"},
    }},
    {"wu", "3", "Example 1, mu = 0.1",
     "wu grid=@ viscosity=0.1",
     WU_KRYLOV, "16 32 64 128 256", {
      {"none", "117 238 483 908 x"},
      {"ss alpha=@ inner=cg", "8 11 11 18 30", "0.25 0.23 1.5 4.9 10.9"},
      {"rss alpha=@ inner=cg", "8 11 11 19 37", "0.25 0.23 2.1 6.4 12.96"},
      {"ppss alpha=@ inner=cg", "36 56 86 129 192", "15.4 29.8 53.2 92.8 131"},
      {"aug alpha=@ inner=cg", "17 20 26 39 90", "0.53 2.42 4.6 19.1 25.9"},
      {"ss alpha=estimate inner=cg", "28 31 32 33 37"},
      {"rss alpha=estimate inner=cg", "12 13 14 20 46"},
      {"ppss alpha=@", "- - - - -", "15.4 29.8 53.2 92.8 131"},
      {"aug alpha=@", "- - - - -", "0.53 2.42 4.6 19.1 25.9"},
    }},
    {"wu", "5", "Example 2",
     NULL,
     WU_KRYLOV, "0.1 0.05 0.01 0.005 0.001 0.0005 0.0001 0.00005", {
      {"ss alpha=@ inner=gmres", "471 358 210 173 115 99 64 62"},
      {"rss alpha=@ inner=gmres", "179 169 145 134 110 97 63 61"},
      {"ppss alpha=@ inner=gmres", "467 348 164 121 66 66 84 92"},
      {"aug alpha=@ inner=gmres", "188 180 171 175 193 208 311 313"},
    }},
    {"wu", "6", "Example 2",
     NULL,
     WU_KRYLOV, "estimate", {
      {"ss alpha=@ inner=gmres", "74"},
      {"rss alpha=@ inner=gmres", "73"},
    }},
    {"salkuyeh", "2", "the paper seems to count restart cycles",
     "colliding grid=@ element=q1p0 signs=skew",
     "restart=5 rtol=1e-9 max_iterations=25000", "16 32 64 128", {
      {"none", "18 33 147 349"},
      {"mgss alpha=0.01 beta=0.001 inner=cg inner_max_iterations=40", "6 6 14 27"},
      {"mgss alpha=0.001 beta=0.001 inner=cg inner_max_iterations=40", "6 6 7 14"},
      {"rmgss beta=0.001 inner=cg inner_max_iterations=40", "6 5 7 15"},
      {"hss alpha=@", "12 18 27 41", "0.085 0.05 0.02 0.02"},
      {"mgss alpha=0.001 beta=0.001", "- - - -"},
      {"rmgss beta=0.001", "- - - -"},
    }},
    {"beik", "1", "the paper counts restart cycles",
     OSEEN("q2q1", "0.01"),
     BEIK_KRYLOV, "16 32 64 128", {
      {"none", "215 533 1214 2164"},
      {"gss alpha=0.001 beta=0.001", "2 3 11 82"},
      {"dss beta=0.001", "1 1 2 3"},
      {"ms gamma=0.001 beta=0.001", "1 1 2 3"},
    }},
    {"beik", "2", "the paper counts restart cycles",
     OSEEN("q1p0", "0.01"),
     BEIK_KRYLOV, "16 32 64 128", {
      {"none", "179 369 628 1397"},
      {"mgss alpha=0.001 beta=0.001", "2 3 6 23"},
      {"rmgss beta=0.001", "1 1 2 3"},
      {"ms gamma=0.001 beta=0.001", "1 1 2 3"},
    }},
    {"he", "1", "the paper gives no alpha",
     OSEEN("q1p0", "1") ONES,
     "gmres restart=30 rtol=1e-6", "16 32 64", {
      {"mgrs alpha=1e4", "4 4 4"},
      {"mds alpha=0.01", "31 36 45"},
      {"hss alpha=0.1", "43 61 105"},
    }},
    {"huang", "1", "viscosity 1",
     OSEEN("q2q1", "1") ONES,
     HUANG_KRYLOV, "64 128 256 512", {
      {"sfhss alpha=0.01 beta=0.005", "4 4 4 4"},
      {"ss alpha=0.01", "47 169 487 998"},
      {"gss alpha=0.01 beta=0.005", "36 116 392 4550"},
      {"mss alpha=0.01", "37 104 200 817"},
      {"gmss alpha=0.01 beta=0.005", "42 113 244 631"},
      {"dpss alpha=0.01", "260 573 627 1121"},
      {"idpss alpha=0.01", "164 216 243 200"},
    }},
    {"huang", "2", "viscosity 0.1",
     OSEEN("q2q1", "0.1") ONES,
     HUANG_KRYLOV, "16 32 64 128", {
      {"sfhss alpha=0.01 beta=0.005", "3 3 4 4"},
      {"ss alpha=0.01", "11 20 47 169"},
      {"gss alpha=0.01 beta=0.005", "7 15 36 116"},
      {"mss alpha=0.01", "13 17 37 104"},
      {"gmss alpha=0.01 beta=0.005", "14 24 42 113"},
      {"dpss alpha=0.01", "87 180 255 573"},
      {"idpss alpha=0.01", "77 140 164 216"},
    }},
    {"huang", "3", "viscosity 0.01",
     OSEEN("q2q1", "0.01") ONES,
     HUANG_KRYLOV, "16 32 64 128", {
      {"sfhss alpha=0.01 beta=0.005", "3 3 4 4"},
      {"ss alpha=0.01", "11 21 47 169"},
      {"gss alpha=0.01 beta=0.005", "8 15 36 116"},
      {"mss alpha=0.01", "13 17 37 104"},
      {"gmss alpha=0.01 beta=0.005", "14 24 42 113"},
      {"dpss alpha=0.01", "87 150 260 573"},
      {"idpss alpha=0.01", "77 140 164 216"},
    }},
    {"huang", "4", "viscosity 1",
     OSEEN("q2q1", "1") ONES,
     HUANG_KRYLOV, "16 32 64 128", {
      {"sfhss alpha=estimate beta=0.05", "4 4 4 4"},
      {"dpss alpha=estimate", "52 152 163 515"},
      {"idpss alpha=estimate", "18 15 13 13"},
    }},
    {"huang", "5", "viscosity 0.001",
     OSEEN("q2q1", "0.001") ONES,
     HUANG_KRYLOV, "16 32 64 128", {
      {"sfhss alpha=0.01 beta=0.005", "3 3 4 4"},
      {"ss alpha=0.01", "11 21 47 169"},
      {"gss alpha=0.01 beta=0.005", "8 15 36 116"},
      {"mss alpha=0.01", "15 17 37 104"},
      {"gmss alpha=0.01 beta=0.005", "14 24 42 113"},
      {"dpss alpha=0.01", "87 150 260 573"},
      {"idpss alpha=0.01", "77 140 164 216"},
    }},
    {"huang", "6", "viscosity 0.1",
     OSEEN("q2q1", "0.1") ONES,
     HUANG_KRYLOV, "16 32 64 128", {
      {"sfhss alpha=estimate beta=0.05", "4 4 4 4"},
      {"dpss alpha=estimate", "52 152 163 510"},
      {"idpss alpha=estimate", "18 15 13 13"},
    }},
    {"huang", "7", "viscosity 0.01",
     OSEEN("q2q1", "0.01") ONES,
     HUANG_KRYLOV, "16 32 64 128", {
      {"sfhss alpha=estimate beta=0.001", "2 2 2 4"},
      {"dpss alpha=estimate", "52 152 163 525"},
      {"idpss alpha=estimate", "18 15 13 13"},
    }},
    {"huang", "8", "Example 5.2, q = 0.01",
     "huang grid=@ q=0.01",
     HUANG_KRYLOV, "16 32 64 128", {
      {"sfhss alpha=estimate beta=1e-5", "3 4 4 5"},
      {"dpss alpha=estimate", "68 127 650 680"},
      {"idpss alpha=estimate", "10 10 9 8"},
    }},
    {"huang", "9", "Example 5.2, q = 0.1",
     "huang grid=@ q=0.1",
     HUANG_KRYLOV, "16 32 64 128", {
      {"sfhss alpha=estimate beta=1e-5", "4 4 4 5"},
      {"dpss alpha=estimate", "66 152 341 670"},
      {"idpss alpha=estimate", "10 10 9 8"},
    }},
    {"huang", "10", "Example 5.2, q = 1",
     "huang grid=@ q=1",
     HUANG_KRYLOV, "16 32 64 128", {
      {"sfhss alpha=estimate beta=1e-5", "4 4 4 5"},
      {"dpss alpha=estimate", "86 258 694 840"},
      {"idpss alpha=estimate", "10 10 9 8"},
    }},
    {"huang", "11", "Example 5.2, q = 10",
     "huang grid=@ q=10",
     HUANG_KRYLOV, "16 32 64 128", {
      {"sfhss alpha=estimate beta=1e-5", "4 4 4 5"},
      {"dpss alpha=estimate", "74 273 761 1844"},
      {"idpss alpha=estimate", "12 10 9 8"},
    }},
    {0},
};

const published_figure published_figures[] = {
    {"wu", "wu-1.svg", "wu grid=@ viscosity=1", {"16", "16"}, NULL,
     {"none", "ss alpha=0.1", "rss alpha=0.2", "ppss alpha=98.5", "aug alpha=0.11"}},
    {"wu", "wu-2.svg", "wu grid=@ viscosity=0.1", {"16", "16"}, NULL,
     {"none", "ss alpha=0.25", "rss alpha=0.25", "ppss alpha=15.4", "aug alpha=0.53"}},
    {"salkuyeh", "salkuyeh-1.svg", "colliding grid=@ element=q1p0 signs=skew", {"16", "32"}, NULL,
     {"none", "mgss alpha=0.001 beta=0.001", "rmgss beta=0.001"}},
    {"he", "he-1-2.svg", OSEEN("q1p0", "1"), {"16", "16"}, NULL, {"none", "mgrs alpha=1e4"}},
    {"he", "he-3.svg", OSEEN("q1p0", "1") ONES, {"16", "16"}, "gmres restart=30 rtol=1e-6",
     {"mgrs alpha=1e4", "mds alpha=0.01", "hss alpha=0.1"}},
    {"huang", "huang-viscosity-1.svg", OSEEN("q2q1", "1") ONES, {"32", "64"}, HUANG_KRYLOV,
     {HUANG_METHODS}},
    {"huang", "huang-viscosity-0.1.svg", OSEEN("q2q1", "0.1") ONES, {"32", "64"}, HUANG_KRYLOV,
     {HUANG_METHODS}},
    {"huang", "huang-viscosity-0.01.svg", OSEEN("q2q1", "0.01") ONES, {"32", "64"}, HUANG_KRYLOV,
     {HUANG_METHODS}},
    {"huang", "huang-viscosity-0.001.svg", OSEEN("q2q1", "0.001") ONES, {"32", "64"}, HUANG_KRYLOV,
     {HUANG_METHODS}},
    {0},
};
// clang-format on
