//! Making pictures of the latest frame. It is unpacked or developed at most once for all of its streams, and
//! only if one of them needs that.

use super::stream::Source;
use crate::image::PixelFormat::{Rgb, I420};
use crate::image::{
    convert, Colour, Converter, Error, Image, Isp, Layout, Mosaic, Picture, PictureMut, Recipe, Rect, Result,
    Size,
};

#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
enum Detail {
    #[default]
    Nothing,
    Binned,
    Full,
}

#[derive(Default)]
pub struct Renderer {
    /// The latest frame as I420, in so much detail.
    unpacked: Image,
    detail: Detail,
    isp: Option<Isp>,
    converter: Converter,
}

impl Renderer {
    /// Notes that there is a new frame.
    pub fn forget(&mut self) {
        self.detail = Detail::Nothing;
    }

    /// The latest frame, which is `picture`, as I420.
    pub fn unpack(&mut self, picture: &Picture<'_>) -> Result<Picture<'_>> {
        if self.detail != Detail::Full {
            convert(picture, &mut self.unpacked.reshape(I420, picture.size())?)?;
            self.detail = Detail::Full;
        }
        self.unpacked.picture()
    }

    fn develop(&mut self, mosaic: &Mosaic<'_>, recipe: &Recipe, detail: Detail) -> Result<()> {
        if self.detail < detail {
            let isp = self.isp.get_or_insert_with(Isp::default);
            isp.develop(mosaic, recipe, detail == Detail::Binned, &mut self.unpacked)?;
            self.detail = detail;
        }
        Ok(())
    }

    /// Fills `target` from a `part` of the latest frame. The colours are the frame's and the target's, and a
    /// raw frame needs a `recipe`.
    pub fn render(
        &mut self,
        source: Source<'_>,
        recipe: Option<&Recipe>,
        mut part: Rect,
        target: &mut PictureMut<'_>,
        [from, to]: [Colour; 2],
    ) -> Result<()> {
        let frame = match source {
            Source::Decoded(picture) => picture,
            Source::Pixels(picture)
                if self.detail == Detail::Nothing && Converter::is_one_pass(part.size, target.size()) =>
            {
                picture
            }
            Source::Pixels(picture) => {
                self.unpack(&picture)?;
                self.unpacked.picture()?
            }
            Source::Raw(mosaic) => {
                let may_bin = Isp::binned_size(part.size).covers(target.size());
                let recipe = recipe.ok_or(Error::MosaicOutOfBounds(mosaic.size()))?;
                self.develop(&mosaic, recipe, if may_bin { Detail::Binned } else { Detail::Full })?;
                if self.detail == Detail::Binned {
                    part = halved(part, Isp::binned_size(mosaic.size()));
                }
                self.unpacked.picture()?
            }
        };
        self.converter.run(&frame.crop_finely(part)?, from, target, to)
    }

    /// Fills `target` with one red, green and blue.
    pub fn paint(&mut self, rgb: [u8; 3], target: &mut PictureMut<'_>, colour: Colour) -> Result<()> {
        let pixels = [rgb; 4];
        let swatch = Picture::new(&Layout::packed(Rgb, Size::new(2, 2)), [pixels.as_flattened()])?;
        self.converter.run(&swatch, colour, target, colour)
    }
}

/// A part of a frame, in the frame of `binned` that has half its sides.
fn halved(part: Rect, binned: Size) -> Rect {
    let size = Size::new((part.size.width / 2).min(binned.width), (part.size.height / 2).min(binned.height));
    Rect {
        left: (part.left / 2).min(binned.width - size.width),
        top: (part.top / 2).min(binned.height - size.height),
        size,
    }
}
