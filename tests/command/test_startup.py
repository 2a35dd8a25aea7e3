import json

import pytest
from launch import mpi_run

import pytdnns
from pytdnns import InputError
from pytdnns.runtime import launcher, options

UNSET = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"], "")


def test_every_public_name_exists():
    assert all(getattr(pytdnns, name).__name__ == name for name in pytdnns.__all__)
    assert not hasattr(pytdnns, "Selection")


def test_help_and_the_description_of_a_problem_load_nothing_heavy():
    code = """
import contextlib, sys
from pytdnns.cli import main
for words in (["--help"], ["run", "--help"]):
    with contextlib.suppress(SystemExit):
        main(words)
assert "numpy" not in sys.modules
from pytdnns import NeoHooke, Problem, load_case
print("loaded:", sorted({"mpi4py", "petsc4py", "sympy", "scipy", "meshio", "h5py", "matplotlib"} & set(sys.modules)))
"""
    assert "loaded: []" in mpi_run(1, "-c", code).stdout


@pytest.mark.parametrize(("first", "chosen"), [("pytdnns", ""), ("numpy", ""), ("pytdnns", "2")])
def test_blas_has_one_thread_unless_the_user_chooses(first, chosen):
    code = f"import {first}, pytdnns, threadpoolctl; pytdnns.initialize(); "
    code += "print([pool['num_threads'] for pool in threadpoolctl.threadpool_info()])"
    threads = json.loads(mpi_run(1, "-c", code, env=UNSET | {"OMP_NUM_THREADS": chosen}).stdout)
    assert set(threads) == {int(chosen or 1)}


@pytest.mark.parametrize(
    ("variables", "fabric", "tuned"),
    [
        ({"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_LOCAL_SIZE": "4"}, False, True),
        ({"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_LOCAL_SIZE": "4"}, True, False),
        ({"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_LOCAL_SIZE": "2"}, False, False),
        ({"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_LOCAL_SIZE": "4", "OMPI_MCA_mtl": "ofi"}, False, False),
        ({"SLURM_STEP_ID": "0"}, False, False),
    ],
)
def test_the_transport_is_chosen_only_on_one_node_without_a_fabric(monkeypatch, variables, fabric, tuned):
    monkeypatch.setattr(launcher.os, "environ", variables | {"PMIX_RANK": "0"})
    monkeypatch.setattr(launcher, "_has_fabric", lambda: fabric)
    assert launcher.quick_start_settings() == ({"OMPI_MCA_pml": "ob1"} if tuned else {})


def test_valid_petsc_options_pass_with_any_prefix():
    pairs = options.parse(
        "-ksp_monitor -log_view :log.txt -info -help -options_left -KSP_RTOL 1e-8 -ksp_view_mat ::ascii_info "
        "-ksp_converged_reason -ksp_gmres_restart 50 -pc_factor_shift_amount -1e-3 -pc_factor_mat_solver_type mumps "
        "-mat_mumps_icntl_14 50 -mat_mumps_cntl_1 0.1 -fieldsplit_u_ksp_type cg "
        "-fieldsplit_0_fieldsplit_phi_pc_type gamg -mg_levels_1_pc_type sor "
        "-pc_fieldsplit_schur_fact_type full -pc_fieldsplit_0_fields 0,1 -mg_levels_ksp_max_it 2 "
        "-mg_coarse_sub_pc_type lu -aux_pc_gamg_threshold 0.01 -aux_mg_levels_esteig_ksp_type cg -aux_pc_type hypre "
        "-aux_pc_hypre_boomeramg_strong_threshold 0.5 -petscpartitioner_type simple -dm_view -malloc_debug -memory_view"
    )
    options.check_names(pairs)
    options.check_types(pairs)
    assert ("-pc_factor_shift_amount", "-1e-3") in pairs and ("-info", None) in pairs


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("-ksp_monitr", "Did you mean '-ksp_monitor'?"),
        ("-kps_view", "Did you mean '-ksp_view'?"),
        ("-log-view", "Did you mean '-log_view'?"),
        ("-mat_mumps_icntl14 50", "Did you mean '-mat_mumps_icntl_14'?"),
        ("-fieldsplit_u_ksp_rtl 1e-3", "Did you mean '-fieldsplit_u_ksp_rtol'?"),
        ("-fieldsplt_u_ksp_rtol 1e-3", "Did you mean '-fieldsplit_u_ksp_rtol'?"),
        ("-mg_level_pc_type sor", "Did you mean '-mg_levels_pc_type'?"),
        ("-ksp_type gmers", "Did you mean 'gmres'?"),
        ("-aux_pc_type", "needs a value"),
        ("-ksp_type=cg", "after a space: -ksp_type cg"),
    ],
)
def test_a_mistyped_petsc_option_is_refused_with_the_nearest(typed, message):
    with pytest.raises(InputError) as caught:
        pytdnns.initialize(typed)
    assert message in str(caught.value)


def test_a_value_that_petsc_refuses_is_blamed_on_its_option():
    from petsc4py import PETSc

    pairs = options.parse("-trial_ksp_rtol tiny -trial_pc_sor_its 2")
    options.insert(pairs)
    ksp = PETSc.KSP().create(PETSc.COMM_SELF)
    ksp.setOptionsPrefix("trial_")
    with pytest.raises(InputError, match="-trial_ksp_rtol tiny: PETSc refuses"), options.blamed(pairs):
        ksp.setFromOptions()
    with pytest.raises(PETSc.Error), options.blamed(pairs):
        ksp.setType("unrelated")
    assert options.unused(pairs) == ["-trial_pc_sor_its"]
    for option, _ in pairs:
        PETSc.Options().delValue(option)
