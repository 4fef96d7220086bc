"""OME-Zarr, CZI, LIF, ND2 and video."""

import struct
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from formats.examples import refusal

from napari_elliptrack import Calibration, Settings
from napari_elliptrack.movie.source import open_movie

STACK = np.random.default_rng(0).integers(0, 60000, (5, 2, 16, 20), np.uint16)  # TCYX
SECOND = Settings(channel=1)


def assert_second_channel(movie):
    np.testing.assert_array_equal(movie.read(), STACK[:, 1])
    assert (movie.calibration.pixel_size, movie.calibration.frame_interval) == pytest.approx((0.25, 2))


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr(tmp_path, version):
    import zarr

    group = zarr.open_group(tmp_path / "m.zarr", mode="w", zarr_format=version)
    group.create_array("0", data=STACK)
    axes = [{"name": "t", "type": "time", "unit": "millisecond"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "yx"]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [2000, 1, 250, 250]}]}
    ome = {
        "multiscales": [{"axes": axes, "datasets": [level]}],
        "omero": {"channels": [{"label": "a"}, {"label": "b"}]},
    }
    group.attrs.update(ome if version == 2 else {"ome": ome})
    assert "1 (b)" in refusal(open_movie, tmp_path / "m.zarr")
    assert_second_channel(open_movie(tmp_path / "m.zarr", SECOND))


def test_czi(tmp_path):
    from pylibCZIrw import czi

    with czi.create_czi(str(tmp_path / "m.czi")) as file:
        for t, c in np.ndindex(5, 2):
            file.write(STACK[t, c], plane={"T": t, "C": c})
        file.write_metadata(channel_names={0: "a", 1: "b"}, scale_x=2.5e-7, scale_y=2.5e-7)
    assert "1 (b)" in refusal(open_movie, tmp_path / "m.czi")
    assert_second_channel(open_movie(tmp_path / "m.czi", SECOND.replace(frame_interval=2)))


def test_lif(tmp_path):
    """No library writes LIF, so the file is put together here: a header of XML, then one block of pixels."""
    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" NameOfMeasuredQuantity="" Min="0" Max="1" '
        f'Unit="" LUTName="Red" IsLUTInverted="0" BytesInc="{c * STACK.strides[1]}" BitInc="0"/>'
        for c in range(2)
    )
    dimensions = "".join(
        f'<DimensionDescription DimID="{number}" NumberOfElements="{STACK.shape[axis]}" Origin="0" Unit="{unit}" '
        f'Length="{step * (STACK.shape[axis] - 1)}" BytesInc="{STACK.strides[axis]}" BitInc="0"/>'
        for number, axis, step, unit in ((1, 3, 2.5e-7, "m"), (2, 2, 2.5e-7, "m"), (4, 0, 2, "s"))
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Children><Element Name="a"><Data><Image>'
        f"<ImageDescription><Channels>{channels}</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription>"
        f'</Image></Data><Memory Size="{STACK.nbytes}" MemoryBlockID="M"/></Element></Children></Element>'
        "</LMSDataContainerHeader>"
    )
    header = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 16, 0x2A, STACK.nbytes, 0x2A, 1) + "M".encode("utf-16-le")
    (tmp_path / "m.lif").write_bytes(header + block + STACK.tobytes())
    assert_second_channel(open_movie(tmp_path / "m.lif", SECOND))


def test_nd2_through_a_stand_in_for_its_file_class(tmp_path, monkeypatch):
    """No library writes ND2. This checks our use of the documented interface, not the decoding."""
    import nd2
    from nd2.structures import PeriodDiff, TimeLoopParams

    class File:
        sizes = {"T": 5, "P": 2, "C": 2, "Y": 16, "X": 20}  # noqa: RUF012
        dtype = STACK.dtype
        experiment = (SimpleNamespace(type="TimeLoop", parameters=TimeLoopParams(0, 0, 0, PeriodDiff(2000))),)
        channel = SimpleNamespace(channel=SimpleNamespace(name="a"), volume=SimpleNamespace(axesCalibrated=[True] * 3))
        metadata = SimpleNamespace(channels=[channel] * 2)

        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

        def voxel_size(self):
            return 0.25, 0.25, 1.0

        def read_frame(self, index):
            return STACK[index // 2] * np.uint16(index % 2)

    (tmp_path / "m.nd2").write_bytes(b"\xda\xce\xbe\x0a" + bytes(200))
    assert "cannot be read as ND2" in refusal(open_movie, tmp_path / "m.nd2")
    monkeypatch.setattr(nd2, "ND2File", lambda _: File())
    assert "--series" in refusal(open_movie, tmp_path / "m.nd2", SECOND)
    assert_second_channel(open_movie(tmp_path / "m.nd2", SECOND.replace(series=1)))


@pytest.mark.parametrize(
    ("name", "codec", "pixels"),
    [("m.mp4", "h264", "yuv420p"), ("m.avi", "mpeg4", "yuv420p"), ("m.mkv", "ffv1", "gray")],
)
def test_video_in_any_order(tmp_path, name, codec, pixels):
    import av

    with av.open(tmp_path / name, "w") as container:
        stream = container.add_stream(codec, 20, {"g": "12"}, width=96, height=16, pix_fmt=pixels)
        for t in range(90):
            frame = np.zeros((16, 96), np.uint8)
            frame[:, t] = 255
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray")))
        container.mux(stream.encode())
    movie = open_movie(tmp_path / name)
    assert (movie.shape, movie.calibration) == ((90, 16, 96), Calibration(frame_interval=0.05))
    order = [*range(90), 0, 89, 12, 12, 11, *np.random.default_rng(0).permutation(90)[:25]]
    assert [movie.data[t].mean(0).argmax() for t in order] == order


@pytest.mark.parametrize(
    ("start", "module", "extra"),
    [
        (b"\xda\xce\xbe\x0a", "nd2", "nd2"),
        (b"ZISRAWFILE", "pylibCZIrw.czi", "czi"),
        (b"\x70\0\0\0", "liffile", "lif"),
        (b"RIFF", "av", "video"),
    ],
)
def test_a_missing_library_names_its_extra(tmp_path, monkeypatch, start, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "movie").write_bytes(start)
    assert f"napari-elliptrack[{extra}]" in refusal(open_movie, tmp_path / "movie")
