//! Line and bar charts as SVG, all in one style.

use anyhow::Result;
use model::units::Rounded;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::coord::{Shift, types::RangedCoordf64};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

/// The palette of Okabe and Ito, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
];
const GRID: RGBColor = RGBColor(225, 225, 225);
const FONT: (&str, u32) = ("sans-serif", 16);
const SIZE: (u32, u32) = (800, 420);
/// The band at the top that holds the title and the legend.
const HEAD: u32 = 64;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

pub struct Plot {
    /// The file's name, without its extension.
    pub name: &'static str,
    pub title: &'static str,
    pub x_label: &'static str,
    pub y_label: &'static str,
    pub kind: Kind,
    pub series: Vec<Series>,
}

pub enum Kind {
    Lines,
    /// Lines over a logarithmic y axis. Points at zero are left out.
    LogLines,
    /// Groups of bars with these names. A point's x is the index of its group.
    Bars(Vec<String>),
}

pub struct Series {
    pub label: String,
    pub points: Vec<(f64, f64)>,
}

impl Series {
    pub fn new(label: impl ToString, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { label: label.to_string(), points: points.into_iter().collect() }
    }

    /// One bar for each group, or none.
    pub fn bars(label: impl ToString, values: impl IntoIterator<Item = Option<f64>>) -> Self {
        Self::new(label, (0..).zip(values).filter_map(|(x, y)| Some((f64::from(x), y?))))
    }
}

impl Plot {
    pub fn to_svg(&self) -> Result<String> {
        let mut svg = String::new();
        let page = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
        page.fill(&WHITE)?;
        let (head, body) = page.split_vertically(HEAD);
        self.draw_head(&head)?;

        let ys = || self.points().map(|point| point.1).filter(|&y| y > 0.0);
        let top = ys().reduce(f64::max).unwrap_or(1.0);
        match &self.kind {
            Kind::Lines => self.draw_lines(&body, 0.0..top * 1.08, f64::MIN)?,
            Kind::LogLines => {
                let bottom = ys().fold(top, f64::min) / 1.5;
                self.draw_lines(&body, (bottom..top * 1.5).log_scale(), bottom)?;
            }
            Kind::Bars(groups) => self.draw_bars(&body, groups, top * 1.1)?,
        }
        page.present()?;
        drop((head, body, page));
        Ok(svg)
    }

    fn points(&self) -> impl Iterator<Item = &(f64, f64)> {
        self.series.iter().flat_map(|series| &series.points)
    }

    fn coloured(&self) -> impl Iterator<Item = (&Series, RGBColor)> {
        self.series.iter().zip(COLOURS.into_iter().cycle())
    }

    fn draw_head(&self, area: &Area) -> Result<()> {
        area.draw(&Text::new(self.title, (16, 12), ("sans-serif", 20)))?;
        let mut x = 16;
        for (series, colour) in self.coloured() {
            area.draw(&Rectangle::new([(x, 43), (x + 12, 55)], colour.filled()))?;
            area.draw(&Text::new(&*series.label, (x + 18, 44), FONT))?;
            x += 40 + 7 * series.label.chars().count() as i32;
        }
        Ok(())
    }

    fn chart<'a, 'b, Y: AsRangedCoord<Value = f64>>(
        &self,
        area: &'a Area<'b>,
        (x, x_labels): (std::ops::Range<f64>, usize),
        y: Y,
    ) -> Result<ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, Y::CoordDescType>>>
    where
        Y::CoordDescType: ValueFormatter<f64>,
    {
        let mut builder = ChartBuilder::on(area);
        builder.margin(10).margin_right(24).x_label_area_size(48).y_label_area_size(70);
        let mut chart = builder.build_cartesian_2d(x, y)?;
        let plain = |value: &f64| ((value * 1e6).round() / 1e6).to_string();
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(self.x_label).y_desc(self.y_label).label_style(FONT);
        mesh.x_labels(x_labels).y_labels(8).x_label_formatter(&plain).y_label_formatter(&plain);
        mesh.disable_x_mesh().max_light_lines(0).bold_line_style(GRID).draw()?;
        Ok(chart)
    }

    fn draw_lines<Y: AsRangedCoord<Value = f64>>(&self, area: &Area, y: Y, floor: f64) -> Result<()>
    where
        Y::CoordDescType: ValueFormatter<f64>,
    {
        let right = self.points().map(|point| point.0).fold(1.0, f64::max);
        let mut chart = self.chart(area, (0.0..right * 1.02, 12), y)?;
        for (series, colour) in self.coloured() {
            let points = series.points.iter().copied().filter(|point| point.1 > floor);
            // Marks are for what was measured, and would blot out a computed curve.
            let mark = if series.points.len() > 16 { 0 } else { 3 };
            let style = colour.stroke_width(2).filled();
            chart.draw_series(LineSeries::new(points, style).point_size(mark))?;
        }
        Ok(())
    }

    fn draw_bars(&self, area: &Area, groups: &[String], top: f64) -> Result<()> {
        let mut chart = self.chart(area, (0.0..groups.len() as f64, 0), 0.0..top)?;
        let style =
            |size, side| TextStyle::from(("sans-serif", size)).pos(Pos::new(HPos::Center, side));
        let width = 0.84 / self.series.len() as f64;
        for (index, (series, colour)) in (0..).zip(self.coloured()) {
            for &(group, y) in &series.points {
                let left = group + 0.08 + f64::from(index) * width;
                let bar = Rectangle::new([(left, 0.0), (left + width, y)], colour.filled());
                let figure = if y < 1.0 { format!("{y:.2}") } else { Rounded(y).to_string() };
                let figure = Text::new(figure, (0, -3), style(12, VPos::Bottom));
                chart.draw_series([bar])?;
                chart.draw_series([EmptyElement::at((left + width / 2.0, y)) + figure])?;
            }
        }
        let size = if groups.len() > 9 { 12 } else { 14 };
        for (index, name) in (0..).zip(groups) {
            let (x, y) = chart.backend_coord(&(f64::from(index) + 0.5, 0.0));
            area.draw(&Text::new(&**name, (x, y - HEAD as i32 + 8), style(size, VPos::Top)))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn svg(kind: Kind, series: Series) -> String {
        let series = vec![series];
        Plot { name: "", title: "T", x_label: "", y_label: "", kind, series }.to_svg().unwrap()
    }

    #[test]
    fn a_missing_value_gets_no_bar_and_names_are_escaped() {
        let groups = ["a<b", "c"].map(String::from).into();
        let svg = svg(Kind::Bars(groups), Series::bars("ours", [None, Some(12.34)]));
        // The other one is in the legend.
        assert_eq!(svg.matches(r##"fill="#0072B2""##).count(), 2);
        assert!(svg.contains("12.3") && svg.contains("a&lt;b"));
    }

    #[test]
    fn a_logarithmic_axis_leaves_out_zero() {
        let svg = svg(Kind::LogLines, Series::new("", [(1.0, 0.0), (2.0, 1.0), (3.0, 100.0)]));
        assert_eq!(svg.matches("<circle").count(), 2);
    }
}
