import pytest

from gazeconv import InputError
from gazeconv_flows.inputs.folder import ImageFolder

FILES = [
    "1001.jpg",
    "cafe\u0301.PNG",
    "v1.2.png",
    "two.jpg",
    "two.png",
    "cats/1.jpg",
    "dogs/1.jpg",
    "maps/1001.npy",
    "deep/only.png",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    for name in [*FILES, "._1001.jpg", "notes.txt", "../outside.png"]:
        (root / "images" / name).parent.mkdir(exist_ok=True)
        (root / "images" / name).touch()
    return ImageFolder(root / "images")


def test_the_listing_leaves_out_what_is_no_image(folder):
    assert sorted(map(folder.name_of, folder.files())) == sorted(FILES)


@pytest.mark.parametrize(
    ("name", "file"),
    [
        *(
            (name, "1001.jpg")
            for name in ("1001", "1001.JPG", "1001.0", "1001.bmp", "C:\\lab\\stim\\1001.jpg", " ./1001.jpg")
        ),
        ("CAFÉ", "cafe\u0301.PNG"),
        ("v1.2", "v1.2.png"),
        ("Two.PNG", "two.png"),
        ("..\\stimuli\\Dogs\\1.jpg", "dogs/1.jpg"),
        ("maps/1001.jpg", "maps/1001.npy"),
        ("only", "deep/only.png"),
    ],
)
def test_names_that_match(folder, name, file):
    assert folder.name_of(folder.find(name)) == file


@pytest.mark.parametrize(
    "name", ["", "..", "100", "v1", "birds/1.jpg", "notes.txt", "*.jpg", "../outside.png", "a\0"]
)
def test_names_that_do_not(folder, name):
    assert folder.find(name) is None


def test_an_absolute_name_stays_inside_the_folder(folder):
    assert folder.find(str(folder.path.parent / "outside.png")) is None


@pytest.mark.parametrize(("name", "both"), [("two", "two.jpg, two.png"), ("1.jpg", "cats/1.jpg, dogs/1.jpg")])
def test_two_candidates_are_an_error(folder, name, both):
    with pytest.raises(InputError, match=both):
        folder.find(name)
