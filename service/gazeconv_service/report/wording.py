"""The methods paragraph, made from a study's settings."""

from collections.abc import Sequence

from gazeconv_flows.analysis.stored import domain_of_study
from gazeconv_flows.job import Results
from gazeconv_flows.questions.kind import Answer


def methods_paragraphs(results: Results, answers: Sequence[Answer]) -> list[str]:
    ledger, data = results.details["ledger"], results.settings["data"]
    filters, domain = data["filters"], domain_of_study(results)
    basis = "spherical harmonics, with an isotropic β," if domain.spherical else "a Fourier basis"
    where = "" if domain.name == "plane" or domain.spherical else f" on the {domain.name}"
    method = (data.get("detection") or {}).get("method")
    opening = [
        "Fixations were modelled as a spatial point process whose log-intensity is the convolution of a "
        "kernel β with an image covariate Z, log ρ = β * Z (Coeurjolly, Cuevas-Pacheco and Descary), fitted "
        f"by penalised Poisson likelihood{where} in {basis} with gazeconv "
        f"{results.provenance['versions']['gazeconv']}.",
        f"Of {ledger['fixations']:,} fixations read, {ledger['kept']:,} were kept.",
    ]
    steps = {
        "The first fixation of each trial was dropped.": filters["drop_first_fixation"],
        f"Fixations under {filters['min_duration_ms']:g} ms were dropped.": filters["min_duration_ms"],
        **{
            f"Only fixations with {name} from {low} to {high} were kept.": True
            for name, (low, high) in filters.get("range", {}).items()
        },
        f"Viewings began at the message {data.get('onset')}.": data.get("onset"),
        f"Fixations were detected in raw samples by the method {method}.": ledger.get("quality"),
        "Each image's window was restricted by a mask.": data["masks"],
        f"Errors and folds took the images of each {data.get('cluster')} as one stimulus.": data.get(
            "cluster"
        ),
        "A known offset was added to log ρ.": data["offsets"],
    }
    opening += [sentence for sentence, taken in steps.items() if taken]
    return [
        " ".join(opening),
        *(text for answer in answers if answer.status == "ok" for text in answer.methods()),
    ]
